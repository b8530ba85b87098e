/* One call of the kernel: the model, the pixels, and what the threads share. */
#include <math.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Each stored type, and the type in which it is centred: one that holds it as the rule does. */
#define PIXEL_TYPES(X)       \
    X(U8, uint8_t, float)    \
    X(I16, int16_t, float)   \
    X(U16, uint16_t, float)  \
    X(F32, float, float)     \
    X(I32, int32_t, double)  \
    X(F64, double, double)

#define ENUMERATE(name, stored, wide) name,
typedef enum { PIXEL_TYPES(ENUMERATE) } PixelType;

typedef struct {
    const void *data;
    PixelType type;
    ptrdiff_t count, pixel_step, band_step; /* steps in elements */
} Pixels;

/* The float32 form of the rule, as staircase.py describes it. Rows edges[s] .. edges[s + 1] of a
 * class's factor are its panel s: their offsets, then their first edges[s + 1] columns, one after
 * another. Zeros in front of each column pad it to whole vectors. */
typedef struct {
    const int32_t *places, *edges; /* band j is y[places[j]] */
    const float *centre, *scale, *panels, *biases, *hints, *slack, *cutoffs;
    int stages;
    ptrdiff_t class_step;
    float growth, most_slack;
} Staircase;

/* The literal rule, for the pixels that float32 cannot settle. */
typedef struct {
    const double *means, *factors, *biases;
    ptrdiff_t factor_step;
    int triangular;
    double reject;
} Rule;

/* With `rows` set, the job is to project the pixels: into `out`, or else on through the gates. */
typedef struct {
    const float *weight; /* (rows, B) */
    float *out;          /* (rows, step), where a step is whole chunks */
    int rows;
    ptrdiff_t step;
} Projection;

typedef struct {
    const float *terms, *biases; /* (rows, 4) and (C,) */
    const int8_t *sides;         /* (problems, C) */
    int problems;
} Gates;

#define MOST_LEVELS 3

/* With `height` set, the job is to map an image. The staircase's `places` send the `kept` bands to
 * the first columns and the others to the next, and its `centre` and `scale` give them as u. */
typedef struct {
    ptrdiff_t height, width, row_bytes, col_bytes, block_rows, block_cols;
    int kept, axes, guide, inputs, hidden;
    int levels, depth; /* a bit for each level of means that the network reads, and the last */
    int smoothing;     /* levels */
    float floor, sharpness;
    const float *means, *directions; /* of the logarithms: (kept,) and (axes, kept) */
    const float *edges;              /* the weight of each squared difference: (guide,) */
    const float *centre, *radial, *first, *second; /* as in models/auto/student.py */
    float *scores;                                 /* (height, width, C), or NULL */
    /* With this, (height, width), there is no network: `first` has -2 m and |m|^2 of `hidden`
     * landmarks m, and the job is the squared distance of the deepest means to the nearest. */
    float *squares;
} Image;

typedef struct {
    int bands, classes, chunk, prune;
    Pixels pixels;
    Staircase stairs;
    Rule rule;
    Projection projection;
    Gates gates;
    Image image;
    const int64_t *codes; /* one for each class, then one for no class */
    int64_t *labels;
    atomic_llong next, done, products, redone;
} Job;

/* Each takes chunks of the job until none is left. */
void classify_avx512(Job *job);
void classify_avx2(Job *job);
void classify_portable(Job *job);
