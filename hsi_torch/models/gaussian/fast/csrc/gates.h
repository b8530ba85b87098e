/* From a group's projections to its likeliest classes: see fisher_head.py and decomposition.py. */

INLINE vec magnitude(vec a) { return (vec)((ivec)a & INT32_MAX); }

/* ln(1 + exp(-a)) for a >= 0, to about 1e-7. */
INLINE vec softplus_of_negative(vec a) {
    a = (vec)lesser((ivec)a, (ivec)splat(20));
    ivec n = AS(ivec, a * 1.44269504f + 0.5f);
    vec f = AS(vec, n) * 0.69314718f - a, power = splat(1);
    UNROLLED for (int i = 6; i > 0; i--) power = 1 + power * f * (1.0f / (float)i);
    vec e = power * (vec)((127 - n) << 23), s = e / (2 + e), series = splat(0);
    UNROLLED for (int i = 13; i > 0; i -= 2) series = 2.0f / (float)i + series * s * s;
    return series * s; /* 2 atanh s */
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
        ivec best = (ivec)splat(-INFINITY), leader = (ivec){0} - 1; /* NaN leaves it unclassified */
        for (int c = 0; c < classes; c++) {
            ivec better = scores[c * VECTORS + v] > (vec)best;
            best ^= (best ^ (ivec)scores[c * VECTORS + v]) & better;
            leader ^= (leader ^ c) & better;
        }
        ((ivec *)leaders)[v] = leader;
    }
    for (int i = 0; i < count; i++) job->labels[first + i] = leaders[i];
}
