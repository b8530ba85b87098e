/* Elementary functions of vectors, to about 1e-7. */

#define LN_2 0.69314718f

INLINE vec magnitude(vec a) { return (vec)((ivec)a & INT32_MAX); }

/* Of two floats that are not negative, which are ordered as their bits are. */
INLINE vec least(vec a, vec b) { return (vec)lesser((ivec)a, (ivec)b); }

INLINE ivec choose(ivec mask, ivec yes, ivec no) { return no ^ ((yes ^ no) & mask); }

/* exp(-min(a, most)) for a >= 0 and most < 87. */
INLINE vec exp_of_negative(vec a, float most) {
    a = least(a, splat(most));
    ivec n = AS(ivec, a * 1.44269504f + 0.5f);
    vec f = AS(vec, n) * LN_2 - a, power = splat(1);
    UNROLLED for (int i = 6; i > 0; i--) power = 1 + power * f * (1.0f / (float)i);
    return power * (vec)((127 - n) << 23);
}

/* ln((1 + s) / (1 - s)), by its series up to the odd power `degree`. */
INLINE vec twice_atanh(vec s, int degree) {
    vec square = s * s, series = splat(2.0f / (float)degree);
    UNROLLED for (int i = degree - 2; i > 0; i -= 2) series = 2.0f / (float)i + series * square;
    return series * s;
}

/* ln a, for a positive, finite and normal. With a = m 2^n, m lies within a root of 2 of 1. */
INLINE vec logarithm(vec a) {
    ivec n = ((ivec)a - (ivec)splat(0.70710678f)) >> 23;
    vec m = (vec)((ivec)a - n * (1 << 23));
    return AS(vec, n) * LN_2 + twice_atanh((m - 1) / (m + 1), 7);
}

/* The first greatest of `count` vectors that lie `step` floats apart, or -1 if they are NaN. */
INLINE ivec leader(const float *scores, int count, ptrdiff_t step, vec *best) {
    ivec found = (ivec){0} - 1;
    *best = splat(-INFINITY);
    for (int c = 0; c < count; c++) {
        const vec score = *(const vec *)(scores + c * step);
        const ivec better = score > *best;
        *best = (vec)choose(better, (ivec)score, (ivec)*best);
        found = choose(better, (ivec){0} + c, found);
    }
    return found;
}
