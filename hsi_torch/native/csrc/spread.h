/* The edge-aware means of features/spatial/edges.py, for a strip of an image that arrives row by row.
 *
 * A row holds its features one after another, each as a line of `step` floats. A line has MARGIN
 * zeros on both sides, and what lies outside the image is nodata, so no loop has an end case. */

#define MARGIN 16
#define LEAST_LINK 30 /* as the negative of its logarithm */
#define AT(line, x) (*(vec *)((line) + (x)))

/* The last few rows of something. */
typedef struct {
    float *data;
    ptrdiff_t size;
    int rows;
} Ring;

/* Rows are numbered from 0 at the first that is read. Those before it are never far before. */
INLINE float *row_of(const Ring *ring, ptrdiff_t row) {
    return ring->data + (row + 32 * ring->rows) % ring->rows * ring->size + MARGIN;
}

typedef struct {
    ptrdiff_t span, step; /* the pixels of a line, in whole groups; and with its margins */
    Ring present;         /* all bits set where there is data */
    Ring across[MOST_LEVELS], down[MOST_LEVELS]; /* the weakest link to the pixel 2^level on */
} Links;

INLINE vec link_between(const Image *image, const float *a, const float *b, ptrdiff_t step) {
    vec sum = splat(0);
    for (int g = 0; g < image->guide; g++) {
        const vec gap = AT(a, g * step) - AT(b, g * step);
        sum += gap * gap * image->edges[g];
    }
    return exp_of_negative(sum, LEAST_LINK);
}

/* Measures the links that the newest row completes, from its features and those of the last. */
static void link_row(const Image *image, const Links *links, ptrdiff_t row, const float *here,
                     const float *above, int levels) {
    const float *present = row_of(&links->present, row), *was = row_of(&links->present, row - 1);
    float *across = row_of(links->across, row), *down = row_of(links->down, row - 1);
    const ptrdiff_t span = links->span, step = links->step;
    for (ptrdiff_t x = 0; x < span; x += LANES) {
        const ivec right = (ivec)link_between(image, here + x, here + x + 1, step);
        const ivec up = (ivec)link_between(image, here + x, above + x, step);
        AT(across, x) = (vec)(right & (ivec)AT(present, x) & (ivec)AT(present, x + 1));
        AT(down, x) = (vec)(up & (ivec)AT(present, x) & (ivec)AT(was, x));
    }
    for (int level = 1, half = 1; level < levels; level++, half *= 2) {
        const Ring *finer = links->down + level - 1;
        const float *near = row_of(links->across + level - 1, row);
        const float *upper = row_of(finer, row - 2 * half), *lower = row_of(finer, row - half);
        across = row_of(links->across + level, row);
        down = row_of(links->down + level, row - 2 * half);
        for (ptrdiff_t x = 0; x < span; x += LANES) {
            AT(across, x) = least(AT(near, x), AT(near, x + half));
            AT(down, x) = least(AT(upper, x), AT(lower, x));
        }
    }
}

/* Averages three rows, the outer two by their links. Two vectors at a time fill a cache line. */
static void mean_of_three(const Links *links, int features, const float *before, const float *here,
                          const float *after, const float *back, const float *on, float *out) {
    const ptrdiff_t span = links->span, step = links->step;
    for (ptrdiff_t x = 0; x < span; x += 2 * LANES) {
        vec own[2], first[2], last[2];
        UNROLLED for (int v = 0; v < 2; v++) {
            first[v] = AT(back, x + v * LANES), last[v] = AT(on, x + v * LANES);
            own[v] = 1 / (1 + first[v] + last[v]);
        }
        for (ptrdiff_t f = 0, at = x; f < features; f++, at += step)
            UNROLLED for (int v = 0; v < 2; v++) {
                const ptrdiff_t i = at + v * LANES;
                const vec sum = madd(AT(here, i), last[v], AT(after, i));
                AT(out, i) = madd(sum, first[v], AT(before, i)) * own[v];
            }
    }
}

/* Some features at each level: 0 is what is put in, and `halves` are averaged across only. */
typedef struct {
    Ring levels[MOST_LEVELS + 1], halves[MOST_LEVELS];
    int features, depth;
} Means;

INLINE int reach(int levels) { return (1 << levels) - 1; }

/* Takes in a new row of level 0. That completes, at each level, the row `reach(level)` above. */
static void spread_row(const Links *links, const Means *means, ptrdiff_t row) {
    for (int level = 0, step = 1; level < means->depth; level++, row -= step, step *= 2) {
        const Ring *halves = means->halves + level, *down = links->down + level;
        const float *in = row_of(means->levels + level, row);
        const float *across = row_of(links->across + level, row);
        mean_of_three(links, means->features, in - step, in, in + step, across - step, across,
                      row_of(halves, row));
        mean_of_three(links, means->features, row_of(halves, row - 2 * step),
                      row_of(halves, row - step), row_of(halves, row), row_of(down, row - 2 * step),
                      row_of(down, row - step), row_of(means->levels + level + 1, row - step));
    }
}
