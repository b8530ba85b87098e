/* The kernel, written once. The file that includes it names the entry point CLASSIFY, and sets:
 *
 *   LANES     floats in a vector
 *   VECTORS   vectors of pixels that dense.h scores together
 *   ROWS      rows that it scores them against
 *   FEW_ROWS  the same for few bands, where the totals need registers too
 *   BATCH     pixels that prune.h scores together, against 2 vectors of rows
 */
#include "simd.h"
#include "functions.h"
#include "scratch.h"
#include "load.h"
#include "dense.h"
#include "prune.h"
#include "settle.h"
#include "gates.h"
#include "project.h"
#include "spread.h"
#include "image.h"

#define REST 15 /* dense chunks after one that pruning did not speed up */

INLINE long long dense_products(const Job *job, int pixels, int bands) {
    return (long long)pixels * job->classes * bands * (bands + 3) / 2;
}

static void dense_chunk(const Job *job, ptrdiff_t first, int pixels, Scratch *s) {
    for (int n = 0; n < pixels; n += GROUP) {
        int count = at_most(pixels - n, GROUP);
        load_group(job, first + n, count, s->columns, s->radius);
        score_group(job, job->stairs.stages, (vec *)s->columns, s->scores, s->score_step);
        label_group(job, first + n, count, 0, s);
    }
    s->products += dense_products(job, pixels, job->bands);
}

/* Returns whether that was quicker than `dense_chunk` would have been. */
static int pruned_chunk(const Job *job, ptrdiff_t first, int pixels, Scratch *s) {
    const long long products = s->products, visits = s->visits;
    for (int n = 0; n < pixels; n += GROUP) {
        load_group(job, first + n, at_most(pixels - n, GROUP), s->columns, s->radius + n);
        keep_rows(s->columns, job->bands, s->rows + n * s->row_step, s->row_step);
        score_group(job, 1, (vec *)s->columns, s->scores + n, s->score_step);
        pick_favourites(job, n, s);
    }
    s->products += dense_products(job, pixels, job->stairs.edges[1]);
    prune_chunk(job, whole(pixels, GROUP), s);
    for (int n = 0; n < pixels; n += GROUP)
        label_group(job, first + n, at_most(pixels - n, GROUP), n, s);

    /* Keeping the lists, in the time of vector multiply-adds. Measured with AVX2. */
    long long lists = 14 * (s->visits - visits) + pixels * (4LL * job->classes + job->bands);
    return s->products - products + LANES * lists < dense_products(job, pixels, job->bands);
}

static void take_chunks(Job *job, Scratch *s) {
    long long first, done = 0;
    for (int rest = 0; (first = atomic_fetch_add(&job->next, job->chunk)) < job->pixels.count;) {
        int pixels = at_most(job->pixels.count - first, job->chunk);
        if (job->prune && !rest) {
            rest = pruned_chunk(job, first, pixels, s) ? 0 : REST;
        } else {
            dense_chunk(job, first, pixels, s);
            rest -= rest > 0;
        }
        done += pixels;
    }
    redo(job, s);
    job->done += done;
    job->products += s->products;
    job->redone += s->redone;
}

/* A thread without memory leaves its chunks to the others, and the caller counts what was done. */
void CLASSIFY(Job *job) {
    if (job->image.height) {
        map_blocks(job);
        return;
    }
    Scratch s;
    if (allocate(job, &s)) (job->projection.rows ? project_chunks : take_chunks)(job, &s);
    release(&s);
}
