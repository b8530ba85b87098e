/* Stored pixels to y = ((x - centre) * scale)[order], a group at a time and never a whole tile. */

#define CENTRED(wide, value, j) (float)(((wide)(value) - centre[j]) * scale[j])

/* Any strides. With constants for `step` and `count`, the inner loop becomes vector code. */
INLINE void by_band(const Job *job, ptrdiff_t first, ptrdiff_t step, int count, float *columns) {
    const Pixels x = job->pixels;
    const float *centre = job->stairs.centre, *scale = job->stairs.scale;
    switch (x.type) {
#define BY_BAND(name, stored, wide)                                                     \
    case name:                                                                          \
        for (int j = 0; j < job->bands; j++) {                                          \
            const stored *from = (const stored *)x.data + first * step + j * x.band_step; \
            float *to = columns + job->stairs.places[j] * GROUP;                        \
            INDEPENDENT                                                                 \
            for (int n = 0; n < count; n++) to[n] = CENTRED(wide, from[n * step], j);   \
        }                                                                               \
        break;
        PIXEL_TYPES(BY_BAND)
    }
}

/* A whole group whose bands are adjacent, in blocks of 4 by 4. The last four bands may overlap. */
static void by_pixel(const Job *job, ptrdiff_t first, float *columns) {
    const Pixels x = job->pixels;
    for (int next = 0; next < job->bands; next += 4) {
        const int j = at_most(next, job->bands - 4);
        const quad centre = *(quad *)(job->stairs.centre + j);
        const quad scale = *(quad *)(job->stairs.scale + j);
        float *to[4];
        UNROLLED for (int i = 0; i < 4; i++) to[i] = columns + job->stairs.places[j + i] * GROUP;
        switch (x.type) {
#define BY_PIXEL(name, stored, wide)                                                        \
    case name:                                                                              \
        for (int n = 0; n < GROUP; n += 4) {                                                \
            typedef wide four __attribute__((vector_size(4 * sizeof(wide))));               \
            quad q[4];                                                                      \
            UNROLLED for (int i = 0; i < 4; i++) {                                          \
                const stored *v = (const stored *)x.data + (first + n + i) * x.pixel_step + j; \
                four y = {v[0], v[1], v[2], v[3]};                                          \
                if (sizeof(stored) < 4) y = AS(four, (iquad){v[0], v[1], v[2], v[3]});      \
                q[i] = AS(quad, (y - AS(four, centre)) * AS(four, scale));                  \
            }                                                                               \
            transpose(q);                                                                   \
            UNROLLED for (int i = 0; i < 4; i++) *(quad *)(to[i] + n) = q[i];               \
        }                                                                                   \
        break;
            PIXEL_TYPES(BY_PIXEL)
        }
    }
}

/* Asks for the next group. It is read crosswise, which hardware cannot foresee. */
INLINE void prefetch(const Job *job, ptrdiff_t first) {
#define SIZE(name, stored, wide) sizeof(stored),
    static const ptrdiff_t sizes[] = {PIXEL_TYPES(SIZE)};
    const Pixels x = job->pixels;
    ptrdiff_t size = sizes[x.type];
    if (first + GROUP > x.count) return;
    const char *start = (const char *)x.data + first * x.pixel_step * size;
    if (x.pixel_step == 1)
        for (int j = 0; j < job->bands; j++)
            for (int at = 0; at < GROUP * size; at += 64)
                __builtin_prefetch(start + j * x.band_step * size + at, 0, 2);
    else if (x.pixel_step <= 2 * job->bands)
        for (ptrdiff_t at = 0; at < GROUP * x.pixel_step * size; at += 64)
            __builtin_prefetch(start + at, 0, 2);
}

/* Fills `columns` with `count` pixels from `first` on. */
static void load_columns(const Job *job, ptrdiff_t first, int count, float *columns) {
    if (count < GROUP) {
        memset(columns, 0, sizeof(float) * GROUP * (size_t)job->bands);
        by_band(job, first, job->pixels.pixel_step, count, columns);
    } else if (job->pixels.pixel_step == 1)
        by_band(job, first, 1, GROUP, columns);
    else if (job->pixels.band_step == 1 && job->bands >= 4)
        by_pixel(job, first, columns);
    else
        by_band(job, first, job->pixels.pixel_step, GROUP, columns);
    prefetch(job, first + GROUP);
}

/* The same, and gives their radii. */
static void load_group(const Job *job, ptrdiff_t first, int count, float *columns, float *radius) {
    load_columns(job, first, count, columns);
    vec squares[VECTORS];
    UNROLLED for (int v = 0; v < VECTORS; v++) squares[v] = splat(1);
    for (const vec *y = (vec *)columns; y < (vec *)columns + job->bands * VECTORS; y += VECTORS)
        UNROLLED for (int v = 0; v < VECTORS; v++) squares[v] += y[v] * y[v];
    UNROLLED for (int v = 0; v < VECTORS; v++) ((vec *)radius)[v] = root(squares[v]);
}

/* Copies a group from `columns` to `rows`. */
static void keep_rows(const float *columns, int bands, float *rows, ptrdiff_t row_step) {
    for (int n = 0; n < GROUP; n += 4)
        for (int j = 0; j < bands; j += 4) {
            quad q[4];
            UNROLLED for (int i = 0; i < 4; i++) q[i] = *(quad *)(columns + (j + i) * GROUP + n);
            transpose(q);
            UNROLLED for (int i = 0; i < 4; i++) *(quad *)(rows + (n + i) * row_step + j) = q[i];
        }
}

/* Reads one pixel as the literal rule does. Returns whether it is finite. */
static int load_exact(const Job *job, ptrdiff_t index, double *pixel) {
    const Pixels x = job->pixels;
    int finite = 1;
    switch (x.type) {
#define READ(name, stored, wide)                                                   \
    case name:                                                                     \
        for (int j = 0; j < job->bands && finite; j++) {                           \
            pixel[j] = ((const stored *)x.data)[index * x.pixel_step + j * x.band_step]; \
            finite = isfinite(pixel[j]);                                           \
        }                                                                          \
        break;
        PIXEL_TYPES(READ)
    }
    return finite;
}
