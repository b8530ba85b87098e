/* A third job: all of the default model, from stored pixels to labels. See models/auto/fused.py.
 * Its first stages also lead to the distances of models/novelty/novelty.py.
 *
 * A thread takes a block of the image and goes down it row by row. Each stage lags behind the one
 * before by its reach, and keeps only the rows that are still needed, so the work stays in cache.
 * Every pixel passes through the same vector operations, so blocks and tiles leave no seams. */

#define LEAST_ODDS 60 /* as the negative of their logarithm: that of `bounded` */

typedef struct {
    Links links;
    Means axes, posteriors;
    float *bands, *units, *scores; /* for one group: (B + 1), (F + 1 + hidden) and (C) by GROUP */
    float *memory;
    size_t floats;
} Strip;

static Ring new_ring(Strip *s, int rows, int features) {
    Ring ring = {s->memory ? s->memory + s->floats : NULL, features * s->links.step, rows};
    s->floats += (size_t)(rows * ring.size);
    return ring;
}

static float *new_group(Strip *s, int features) {
    s->floats += (size_t)features * GROUP;
    return s->memory ? s->memory + s->floats - (size_t)features * GROUP : NULL;
}

/* Bit l of `read` says that level l is read when the deepest is, and so has to wait for it. */
static Means new_means(Strip *s, int features, int depth, int read) {
    Means means = {.features = features, .depth = depth};
    for (int level = 0; level <= depth; level++) {
        const int waiting = read >> level & 1 ? reach(depth) - reach(level) : 0;
        means.levels[level] = new_ring(s, waiting ? 1 + waiting : 2, features);
        if (level < depth) means.halves[level] = new_ring(s, (2 << level) + 1, features);
    }
    return means;
}

/* Shares out `s->memory`, or without any only counts the floats that it needs. */
static void lay_out(const Job *job, Strip *s, ptrdiff_t widest) {
    const Image *m = &job->image;
    const int history = 2 + reach(m->depth) + reach(m->smoothing) + (1 << MOST_LEVELS);
    s->floats = 0;
    s->links.step = (ptrdiff_t)row_length(whole((int)widest, GROUP) + 2 * MARGIN);
    s->links.present = new_ring(s, history, 1);
    for (int level = 0; level < m->depth || level < m->smoothing; level++) {
        s->links.across[level] = new_ring(s, history, 1);
        s->links.down[level] = new_ring(s, history, 1);
    }
    s->axes = new_means(s, m->axes, m->depth, m->levels);
    s->posteriors = new_means(s, job->classes, m->smoothing, 0);
    s->bands = new_group(s, job->bands + 1);
    s->units = new_group(s, m->inputs + 1 + m->hidden);
    s->scores = new_group(s, job->classes);
}

/* Reads `count` pixels of a row, takes their logarithms, and projects those on the axes. */
static void read_row(const Job *job, const Strip *s, Pixels pixels, float *z, float *present) {
    const Image *m = &job->image;
    const Job line = {.bands = job->bands, .pixels = pixels, .stairs = job->stairs};
    for (ptrdiff_t x = 0; x < s->links.span; x += GROUP) {
        const int count = at_most(pixels.count - x, GROUP);
        load_columns(&line, x, count, s->bands);
        ivec sizes[VECTORS] = {0};
        vec *y = (vec *)s->bands;
        for (int j = 0; j < m->kept; j++, y += VECTORS)
            UNROLLED for (int v = 0; v < VECTORS; v++) {
                const vec size = magnitude(y[v]);
                sizes[v] = greater(sizes[v], (ivec)size);
                y[v] = (vec)((ivec)logarithm(1 + size) ^ (ivec)y[v] ^ (ivec)size) - m->means[j];
            }
        /* The logarithm of infinity or NaN is finite here, so nodata spoils no sum. */
        UNROLLED for (int v = 0; v < VECTORS; v++)
            AT(present, x + v * LANES) = (vec)(sizes[v] < (ivec)splat(INFINITY));
        memset(present + x + count, 0, sizeof(float) * (size_t)(GROUP - count));
        product(m->directions, m->axes, m->kept, (vec *)s->bands, z + x, s->links.step);
    }
}

/* From a row's axes and their means to its posteriors: see models/auto/student.py. */
static void answer_row(const Job *job, const Strip *s, ptrdiff_t row) {
    const Image *m = &job->image;
    const ptrdiff_t step = s->links.step;
    float *out = row_of(s->posteriors.levels, row);
    const float *views[MOST_LEVELS + 1];
    int count = 0;
    for (int level = 0; level <= m->depth; level++)
        if (m->levels >> level & 1) views[count++] = row_of(s->axes.levels + level, row);
    for (ptrdiff_t x = 0; x < s->links.span; x += GROUP) {
        vec excess[VECTORS] = {0}, *unit = (vec *)s->units;
        for (int view = 0, i = 0; view < count; view++)
            for (int k = 0; k < m->axes; k++, i++, unit += VECTORS)
                UNROLLED for (int v = 0; v < VECTORS; v++) {
                    unit[v] = AT(views[view], k * step + x + v * LANES) - m->centre[i];
                    excess[v] = madd(excess[v], unit[v] * unit[v], splat(m->radial[i]));
                }
        UNROLLED for (int v = 0; v < VECTORS; v++) *unit++ = splat(1);
        product(m->first, m->hidden, m->inputs + 1, (vec *)s->units, (float *)unit, GROUP);
        for (int h = 0; h < m->hidden * VECTORS; h++)
            unit[h] = (vec)greater((ivec)unit[h], (ivec){0});
        product(m->second, job->classes, m->inputs + 1 + m->hidden, (vec *)s->units, s->scores,
                GROUP);
        for (int v = 0; v < VECTORS; v++) {
            const vec inside = least(1 / excess[v], splat(1)), fading = inside * inside;
            float *scores = s->scores + v * LANES;
            vec best, total = splat(0);
            leader(scores, job->classes, GROUP, &best);
            for (int c = 0; c < job->classes; c++) {
                const vec behind = magnitude((best - AT(scores, c * GROUP)) * fading);
                total += AT(scores, c * GROUP) = exp_of_negative(behind, LEAST_ODDS);
            }
            total = 1 / total;
            for (int c = 0; c < job->classes; c++)
                AT(out, c * step + x + v * LANES) = AT(scores, c * GROUP) * total;
        }
    }
}

/* Writes the calibrated log-posteriors of up to a vector of pixels, each pixel's together. */
static void write_scores(const Job *job, const Strip *s, const float *posteriors, vec best,
                         ivec present, int count, float *out) {
    const Image *m = &job->image;
    const int classes = job->classes;
    vec *scores = (vec *)s->scores, total = splat(0);
    const vec top = logarithm(best + m->floor);
    for (int c = 0; c < classes; c++) {
        const vec own = logarithm(AT(posteriors, c * s->links.step) + m->floor);
        scores[c] = magnitude((top - own) * m->sharpness);
        total += exp_of_negative(scores[c], LEAST_ODDS);
    }
    const vec shift = (vec)choose(present, (ivec)logarithm(total), (ivec)splat(NAN));
    for (int c = 0; c < classes; c++) scores[c] = -scores[c] - shift;
    for (int l = 0; l < count; l++)
        for (int c = 0; c < classes; c++) *out++ = s->scores[c * LANES + l];
}

/* Writes `count` pixels of a finished row, from its pixel `from` on, at pixel `to` of the map. */
static void write_row(const Job *job, const Strip *s, ptrdiff_t row, ptrdiff_t from,
                      ptrdiff_t count, ptrdiff_t to) {
    const float *posteriors = row_of(s->posteriors.levels + s->posteriors.depth, row) + from;
    const float *present = row_of(&s->links.present, row) + from;
    for (ptrdiff_t x = 0; x < count; x += LANES) {
        const int pixels = at_most(count - x, LANES);
        const ivec has = (ivec)AT(present, x);
        vec best;
        const ivec found = leader(posteriors + x, job->classes, s->links.step, &best) | ~has;
        for (int l = 0; l < pixels; l++) job->labels[to + x + l] = found[l];
        if (job->image.scores)
            write_scores(job, s, posteriors + x, best, has, pixels,
                         job->image.scores + (to + x) * job->classes);
    }
}

/* Writes the squared distances of `count` pixels of a row of means, from its pixel `from` on. */
static void measure_row(const Job *job, const Strip *s, ptrdiff_t row, ptrdiff_t from,
                        ptrdiff_t count, float *out) {
    const Image *m = &job->image;
    const float *z = row_of(s->axes.levels + m->depth, row);
    const float *present = row_of(&s->links.present, row);
    float *squares = row_of(s->posteriors.levels, 0);
    for (ptrdiff_t x = 0; x < s->links.span; x += GROUP) {
        vec lengths[VECTORS] = {0}, *unit = (vec *)s->units;
        for (int k = 0; k < m->axes; k++, unit += VECTORS)
            UNROLLED for (int v = 0; v < VECTORS; v++) {
                unit[v] = AT(z, k * s->links.step + x + v * LANES);
                lengths[v] = madd(lengths[v], unit[v], unit[v]);
            }
        UNROLLED for (int v = 0; v < VECTORS; v++) *unit++ = splat(1);
        product(m->first, m->hidden, m->axes + 1, (vec *)s->units, (float *)unit, GROUP);
        vec nearest[VECTORS];
        UNROLLED for (int v = 0; v < VECTORS; v++) nearest[v] = splat(INFINITY);
        /* Rounding may leave a square below zero. It is then ordered first, as it should be. */
        for (int h = 0; h < m->hidden; h++, unit += VECTORS)
            UNROLLED for (int v = 0; v < VECTORS; v++)
                nearest[v] = least(nearest[v], unit[v] + lengths[v]);
        UNROLLED for (int v = 0; v < VECTORS; v++) {
            const ivec has = (ivec)AT(present, x + v * LANES);
            AT(squares, x + v * LANES) = (vec)choose(has, (ivec)nearest[v], (ivec)splat(NAN));
        }
    }
    memcpy(out, squares + from, sizeof(float) * (size_t)count);
}

INLINE ptrdiff_t within(ptrdiff_t place, ptrdiff_t end) {
    return place < 0 ? 0 : place < end ? place : end;
}

/* Returns the pixels that it mapped. */
static ptrdiff_t map_block(const Job *job, Strip *s, ptrdiff_t top, ptrdiff_t left) {
    const Image *m = &job->image;
    const int lag = reach(m->depth), blur = reach(m->smoothing), halo = lag + blur;
    const ptrdiff_t bottom = within(top + m->block_rows, m->height);
    const ptrdiff_t right = within(left + m->block_cols, m->width);
    const ptrdiff_t start = within(top - halo, m->height), first = within(left - halo, m->width);
    Pixels pixels = job->pixels;
    pixels.count = within(right + halo, m->width) - first;
    s->links.span = whole((int)pixels.count, GROUP);
    if (halo) memset(s->memory, 0, s->floats * sizeof(float));
    for (ptrdiff_t y = start, row = 0; y < bottom + halo; y++, row++) {
        float *z = row_of(s->axes.levels, row), *present = row_of(&s->links.present, row);
        if (y < m->height) {
            pixels.data = (const char *)job->pixels.data + y * m->row_bytes + first * m->col_bytes;
            read_row(job, s, pixels, z, present);
        } else
            memset(present, 0, sizeof(float) * (size_t)s->links.span);
        if (halo)
            link_row(m, &s->links, row, z, row_of(s->axes.levels, row - 1),
                     m->depth > m->smoothing ? m->depth : m->smoothing);
        spread_row(&s->links, &s->axes, row);
        if (y - lag < within(top - blur, m->height)) continue;
        if (m->squares) {
            measure_row(job, s, row - lag, left - first, right - left,
                        m->squares + (y - lag) * m->width + left);
            continue;
        }
        if (y - lag < m->height) answer_row(job, s, row - lag);
        spread_row(&s->links, &s->posteriors, row - lag);
        if (y - halo >= top)
            write_row(job, s, row - halo, left - first, right - left, (y - halo) * m->width + left);
    }
    return (bottom - top) * (right - left);
}

static void map_blocks(Job *job) {
    const Image *m = &job->image;
    const ptrdiff_t across = (m->width + m->block_cols - 1) / m->block_cols;
    const ptrdiff_t widest = m->block_cols + 2 * (reach(m->depth) + reach(m->smoothing));
    Strip s = {0};
    lay_out(job, &s, widest);
    if (posix_memalign((void **)&s.memory, 64, s.floats * sizeof(float))) return;
    memset(s.memory, 0, s.floats * sizeof(float));
    lay_out(job, &s, widest);
    for (ptrdiff_t n; (n = atomic_fetch_add(&job->next, 1)) / across * m->block_rows < m->height;)
        job->done += map_block(job, &s, n / across * m->block_rows, n % across * m->block_cols);
    free(s.memory);
}
