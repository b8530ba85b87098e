/* One class at a list of pixels, with a row in each lane. Pixels are read where they lie, so
 * dropping one only shortens the list, and the vectors stay full. */

/* Sums the squares of one panel, `vectors` wide, at each pixel of the list, `batch` at a time. */
INLINE void panel_sums(int vectors, int batch, const vec *panel, int end, int count, Scratch *s) {
    const float *rows = s->rows;
    const int32_t *list = s->list;
    const ptrdiff_t row_step = s->row_step;
    float *sums = s->sums;
    for (int i = 0; i < count; i += batch) {
        const float *y[8];
        vec z[8][2], squares[8] = {0};
        UNROLLED for (int p = 0; p < batch; p++) {
            y[p] = rows + list[i + p] * row_step;
            UNROLLED for (int v = 0; v < vectors; v++) z[p][v] = panel[v];
        }
        const vec *g = panel + vectors;
        ptrdiff_t j = 0;
        /* The first of two vectors of rows reaches the diagonal sooner. */
        for (; vectors == 2 && j < end - LANES; j++, g += 2)
            UNROLLED for (int p = 0; p < batch; p++) {
                z[p][0] = madd(z[p][0], splat(y[p][j]), g[0]);
                z[p][1] = madd(z[p][1], splat(y[p][j]), g[1]);
            }
        for (const int last = vectors - 1; j < end; j++, g += vectors)
            UNROLLED for (int p = 0; p < batch; p++)
                z[p][last] = madd(z[p][last], splat(y[p][j]), g[last]);
        UNROLLED for (int p = 0; p < batch; p++) {
            squares[p] = z[p][0] * z[p][0];
            if (vectors == 2) squares[p] += z[p][1] * z[p][1];
        }
        UNROLLED for (int p = 0; p < batch; p += 4)
            *(quad *)(sums + i + p) = lane_sums(squares + p);
    }
    s->products += (long long)whole(count, batch) * LANES * (vectors * end - (vectors - 1) * LANES);
}

/* Takes class k through its panels after the first, dropping each pixel that passes its limit.
 * Returns how many are left. */
static int advance(const Job *job, int k, int count, Scratch *s) {
    const Staircase *stairs = &job->stairs;
    const int32_t *edges = stairs->edges;
    const float *panel = stairs->panels + k * stairs->class_step;
    const float *limit = s->limit, *sums = s->sums;
    float *scores = s->scores + k * s->score_step;
    int32_t *list = s->list;
    for (int stage = 1; stage < stairs->stages && count; stage++) {
        panel += (1 + edges[stage]) * whole(edges[stage] - edges[stage - 1], LANES);
        int end = edges[stage + 1], kept = 0;
        for (int p = 0; p < 8; p++) list[count + p] = 0; /* to fill the last batch */
        if (end - edges[stage] > LANES)
            panel_sums(2, BATCH, (const vec *)panel, end, count, s);
        else
            panel_sums(1, 8, (const vec *)panel, end, count, s);
        for (int i = 0; i < count; i++) {
            int n = list[kept] = list[i];
            float score = scores[n] += sums[i];
            kept += score <= limit[n];
        }
        s->visits += count;
        count = kept;
    }
    for (int i = 0; i < count; i++) {
        int n = list[i];
        float upper = sqrtf(scores[n]) + stairs->slack[k] * s->radius[n];
        s->upper[n] = upper < s->upper[n] ? upper : s->upper[n];
    }
    return count;
}

/* Appends the pixels from n on whose bits are set, without a branch. Returns the new count. */
INLINE int enlist(int32_t *list, int count, int n, unsigned chosen) {
    static const iquad places[16] = {
        {0}, {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
        {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3},
    };
    static const uint8_t counts[16] = {0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4};
    UNROLLED for (int l = 0; l < LANES; l += 4, chosen >>= 4) {
        *(quad *)(list + count) = (quad)(places[chosen & 15] + (n + l));
        count += counts[chosen & 15];
    }
    return count;
}

/* Completes each pixel's favourite, and then its rivals as far as they may still beat the best.
 * A NaN drops a class too: `settle` trusts no score of a pixel that can give one. */
static void prune_chunk(const Job *job, int pixels, Scratch *s) {
    const Staircase *stairs = &job->stairs;
    const int32_t *favourite = s->favourite;
    const float *upper = s->upper, *radius = s->radius, growth = stairs->growth;
    float *limit = s->limit;
    int32_t *list = s->list;
    for (int n = 0; n < pixels; n++) s->upper[n] = limit[n] = INFINITY;
    for (int k = 0; k < job->classes; k++) {
        int count = 0;
        for (int n = 0; n < pixels; n += LANES)
            count = enlist(list, count, n, bits(*(ivec *)(favourite + n) == k));
        advance(job, k, count, s);
    }
    for (int turn = 0; turn < job->classes; turn++) {
        const Rival rival = s->rivals[turn];
        const int k = rival.k;
        const float *scores = s->scores + k * s->score_step, slack = stairs->slack[k];
        int count = 0;
        for (int n = 0; n < pixels; n += LANES) {
            vec reach = (*(vec *)(upper + n) + slack * *(vec *)(radius + n)) * growth;
            ivec alive = *(vec *)(scores + n) <= (*(vec *)(limit + n) = reach * reach);
            count = enlist(list, count, n, bits(alive & (*(ivec *)(favourite + n) != k)));
        }
        /* Those that lately upset the favourite go first: they tighten the others' limits. */
        int upsets = rival.upsets / 2 + advance(job, k, count, s), place = turn;
        for (; place && s->rivals[place - 1].upsets < upsets; place--)
            s->rivals[place] = s->rivals[place - 1];
        s->rivals[place] = (Rival){k, upsets};
    }
}
