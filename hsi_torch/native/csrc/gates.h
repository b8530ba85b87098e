/* From a group's projections to its likeliest classes: see fisher_head.py and decomposition.py. */

/* ln(1 + exp(-a)) for a >= 0. */
INLINE vec softplus_of_negative(vec a) {
    const vec e = exp_of_negative(a, 20);
    return twice_atanh(e / (2 + e), 13);
}

/* `z` is (rows, GROUP), and `scores` has room for (C, GROUP). */
static void gate_group(const Job *job, const vec *z, vec *scores, ptrdiff_t first, int count) {
    const Gates g = job->gates;
    const int rows = job->projection.rows, classes = job->classes;
    for (int c = 0; c < classes; c++)
        UNROLLED for (int v = 0; v < VECTORS; v++) scores[c * VECTORS + v] = splat(g.biases[c]);
    for (int k = 0; k < g.problems; k++) {
        vec sides[2][VECTORS];
        UNROLLED for (int v = 0; v < VECTORS; v++) {
            vec odds = splat(0);
            for (int r = k; r < rows; r += g.problems) {
                const float *t = g.terms + 4 * r;
                vec y = z[r * VECTORS + v] + t[0];
                odds += t[1] + (t[2] + t[3] * y) * y;
            }
            /* Written so, min(o, 0) passes NaN on. */
            vec size = magnitude(odds), doubt = softplus_of_negative(size);
            sides[0][v] = (odds - size) * 0.5f - doubt, sides[1][v] = (-odds - size) * 0.5f - doubt;
        }
        const int8_t *side = g.sides + (ptrdiff_t)k * classes;
        for (int c = 0; c < classes; c++)
            if (side[c])
                UNROLLED for (int v = 0; v < VECTORS; v++)
                    scores[c * VECTORS + v] += sides[side[c] < 0][v];
    }
    int32_t leaders[GROUP];
    UNROLLED for (int v = 0; v < VECTORS; v++) {
        vec best;
        ((ivec *)leaders)[v] = leader((float *)(scores + v), classes, GROUP, &best);
    }
    for (int i = 0; i < count; i++) job->labels[first + i] = leaders[i];
}
