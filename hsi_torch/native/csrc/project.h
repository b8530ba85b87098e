/* A second job for the same loads: z = W (x - centre), for the linear models. */

#define STRETCH 72 /* bands of a group that stay in the first-level cache while all rows pass */

/* Adds bands `from` to `to` into `rows` rows of z. `w` points at the first of those rows in W. */
INLINE void project_rows(int rows, int from, int to, int bands, const float *w, const vec *y,
                         float *out, ptrdiff_t step) {
    vec z[ROWS][VECTORS];
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int v = 0; v < VECTORS; v++)
            z[r][v] = from ? ((vec *)(out + r * step))[v] : splat(0);
    y += from * VECTORS;
    for (ptrdiff_t j = from; j < to; j++, y += VECTORS)
        UNROLLED for (int v = 0; v < VECTORS; v++)
            UNROLLED for (int r = 0; r < rows; r++)
                z[r][v] = madd(z[r][v], splat(w[r * bands + j]), y[v]);
    UNROLLED for (int r = 0; r < rows; r++)
        UNROLLED for (int v = 0; v < VECTORS; v++) ((vec *)(out + r * step))[v] = z[r][v];
}

/* z = W y for one group. Kept apart, so that its sums have the registers to themselves. */
__attribute__((noinline))
static void product(const float *weight, int rows, int bands, const vec *y, float *z,
                    ptrdiff_t step) {
    for (int from = 0; from < bands; from += STRETCH) {
        const int to = at_most(from + STRETCH, bands);
        ptrdiff_t k = 0;
        for (; k + ROWS <= rows; k += ROWS)
            project_rows(ROWS, from, to, bands, weight + k * bands, y, z + k * step, step);
        for (; ROWS > 2 && k + 2 <= rows; k += 2)
            project_rows(2, from, to, bands, weight + k * bands, y, z + k * step, step);
        for (; k < rows; k++)
            project_rows(1, from, to, bands, weight + k * bands, y, z + k * step, step);
    }
}

static void project_chunks(Job *job, Scratch *s) {
    const Projection p = job->projection;
    long long first, done = 0;
    while ((first = atomic_fetch_add(&job->next, job->chunk)) < job->pixels.count) {
        int pixels = at_most(job->pixels.count - first, job->chunk);
        for (ptrdiff_t n = first; n < first + pixels; n += GROUP) {
            const int count = at_most(first + pixels - n, GROUP);
            load_columns(job, n, count, s->columns);
            float *z = p.out ? p.out + n : s->scores;
            product(p.weight, p.rows, job->bands, (vec *)s->columns, z, p.out ? p.step : GROUP);
            if (!p.out) gate_group(job, (vec *)z, (vec *)z + p.rows * VECTORS, n, count);
        }
        done += pixels;
    }
    job->done += done;
}
