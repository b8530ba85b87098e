/* One thread's working memory, for a chunk of pixels. */

#define DOUBTS 64 /* pixels that are redone together: the bits of a mask */

typedef struct {
    int32_t k, upsets;
} Rival;

typedef struct {
    float *columns; /* (B, GROUP): one group's y, band by band */
    float *rows;    /* (chunk, B): the chunk's, pixel by pixel; only for pruning */
    float *scores;  /* (C, chunk): a class's score, or the partial sum at which it was dropped */
    float *radius;  /* sqrt(1 + |y|^2), to which the rounding error is proportional */
    ptrdiff_t row_step, score_step;

    int32_t *favourite; /* the class that is completed first */
    Rival *rivals;      /* the classes, in the order that they challenge the favourites */
    float *upper;       /* an upper bound on the root of the best score */
    float *limit;       /* the score above which the class in hand has lost */
    int32_t *list;      /* the pixels at which it may still win */
    float *sums;        /* what one panel adds at each of them */

    int waiting;              /* pixels that wait for float64 */
    ptrdiff_t doubts[DOUBTS]; /* where they are */
    double *doubtful;         /* (DOUBTS, B): their values */
    uint64_t *contenders;     /* for each class, a bit for each of them at which it may win */
    double *gap;

    long long products, visits, redone; /* a visit takes one pixel through one panel */
    void *blocks[16];
    int allocated, failed;
} Scratch;

/* Whole cache lines, and an odd number of them, so that rows fall in different cache sets. */
INLINE size_t row_length(int count) { return (size_t)(whole(count, 16) | 16); }

static void *reserve(Scratch *s, size_t bytes) {
    if (posix_memalign(&s->blocks[s->allocated], 64, bytes) == 0) return s->blocks[s->allocated++];
    s->failed = 1;
    return NULL;
}

static void release(Scratch *s) {
    while (s->allocated) free(s->blocks[--s->allocated]);
}

/* Returns whether there was memory enough. Call `release` either way. */
static int allocate(const Job *job, Scratch *s) {
    const size_t chunk = row_length(whole(job->chunk, GROUP) + 8); /* 8 pad a list's last batch */
    const size_t bands = row_length(job->bands), classes = (size_t)job->classes;
    *s = (Scratch){.row_step = (ptrdiff_t)bands, .score_step = (ptrdiff_t)chunk};
#define RESERVE(name, count) s->name = reserve(s, (count) * sizeof *s->name)
    RESERVE(columns, bands * GROUP);
    RESERVE(rows, job->prune ? chunk * bands : 1);
    RESERVE(scores, (classes + (size_t)job->projection.rows) * chunk);
    RESERVE(radius, chunk);
    RESERVE(favourite, chunk);
    RESERVE(rivals, classes);
    RESERVE(upper, chunk);
    RESERVE(limit, chunk);
    RESERVE(list, chunk);
    RESERVE(sums, chunk);
    RESERVE(doubtful, DOUBTS * bands);
    RESERVE(contenders, classes);
    RESERVE(gap, bands);
    if (s->failed) return 0;
    memset(s->columns, 0, bands * GROUP * sizeof(float)); /* `keep_rows` copies bands in fours */
    for (int k = 0; k < job->classes; k++) s->rivals[k] = (Rival){k, 0}, s->contenders[k] = 0;
    return 1;
}
