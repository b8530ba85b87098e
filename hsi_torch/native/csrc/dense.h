/* Every class at a group of pixels, with a pixel in each lane: ROWS by VECTORS in registers. */

/* Adds to `total` the squares of `rows` rows from `first` on. `g` points at that row's offset. */
INLINE void add_rows(int rows, int first, const float *g, int width, const vec *y, vec *total) {
    vec z[ROWS][VECTORS];
    /* Hide that `y` is the same as last time: to load it again is cheaper than to keep it. */
    __asm__ volatile("" : "+r"(y));
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int v = 0; v < VECTORS; v++)
            z[r][v] = affine(splat(g[r]), y[v], splat(g[width + r]));
    g += 2 * width, y += VECTORS;
    for (int j = 0; j < first; j++, g += width, y += VECTORS)
        UNROLLED for (int v = 0; v < VECTORS; v++)
            UNROLLED for (int r = 0; r < rows; r++) z[r][v] = madd(z[r][v], splat(g[r]), y[v]);
    /* On the diagonal, one row ends with each band. */
    UNROLLED for (int t = 1; t < rows; t++, g += width, y += VECTORS)
        UNROLLED for (int v = 0; v < VECTORS; v++)
            UNROLLED for (int r = t; r < rows; r++) z[r][v] = madd(z[r][v], splat(g[r]), y[v]);
    UNROLLED for (int v = 0; v < VECTORS; v++) {
        vec sum = total[v];
        UNROLLED for (int r = 0; r < rows; r++) sum = madd(sum, z[r][v], z[r][v]);
        total[v] = sum;
    }
}

/* With few bands a whole score is one stretch of code, and stays in registers. */
INLINE void score_few(int bands, const Job *job, const vec *y, float *scores, ptrdiff_t step) {
    const Staircase stairs = job->stairs;
    const int width = whole(bands, LANES), classes = job->classes;
    for (int k = 0; k < classes; k++) {
        const float *g = stairs.panels + k * stairs.class_step + width - bands;
        vec total[VECTORS];
        UNROLLED for (int v = 0; v < VECTORS; v++) total[v] = splat(stairs.biases[k]);
        UNROLLED for (int first = 0; first < bands; first += FEW_ROWS) {
            int rows = bands - first < FEW_ROWS ? bands - first : FEW_ROWS;
            add_rows(rows, first, g + first, width, y, total);
        }
        UNROLLED for (int v = 0; v < VECTORS; v++) ((vec *)(scores + k * step))[v] = total[v];
    }
}

/* Writes each class's bias, plus the squares of its first `stages` panels, to a row of `scores`. */
static void score_group(const Job *job, int stages, const vec *y, float *scores, ptrdiff_t step) {
    const Staircase *stairs = &job->stairs;
    switch (stages == 1 ? stairs->edges[1] : 0) {
#define FEW(bands) case bands: score_few(bands, job, y, scores, step); return;
        FEW(3) FEW(4) FEW(5) FEW(6) FEW(7) FEW(8)
    }
    for (int k = 0; k < job->classes; k++) {
        const float *panel = stairs->panels + k * stairs->class_step;
        vec *total = (vec *)(scores + k * step);
        UNROLLED for (int v = 0; v < VECTORS; v++) total[v] = splat(stairs->biases[k]);
        for (int s = 0; s < stages; s++) {
            int row = stairs->edges[s], end = stairs->edges[s + 1], width = whole(end - row, LANES);
            const float *g = panel + width - end;
            for (; (end - row) % ROWS; row++) add_rows(1, row, g + row, width, y, total);
            for (; row < end; row += ROWS) add_rows(ROWS, row, g + row, width, y, total);
            panel += (1 + end) * width;
        }
    }
}
