/* Vectors of LANES floats. Only the few operations at the end differ by instruction set. */
#define GROUP (VECTORS * LANES) /* pixels that are scored side by side */
#define AS(type, ...) __builtin_convertvector(__VA_ARGS__, type)

typedef float vec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t ivec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef float quad __attribute__((vector_size(16), aligned(4), may_alias));
typedef int32_t iquad __attribute__((vector_size(16)));

#ifdef __clang__
/* Clang would split wide vectors in two, unless a function asks for them. */
#define INLINE static inline __attribute__((always_inline, min_vector_width(32 * LANES)))
#define UNROLLED _Pragma("clang loop unroll(full)")
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")
#define INDEPENDENT _Pragma("GCC ivdep") _Pragma("GCC unroll 4")
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (iquad){__VA_ARGS__})
#endif

/* Subtracting zero costs nothing; adding it would have to turn -0 into 0. */
INLINE vec splat(float x) { return x - (vec){0}; }

INLINE int whole(int count, int unit) { return (count + unit - 1) / unit * unit; }

INLINE int at_most(ptrdiff_t count, int most) { return count < most ? (int)count : most; }

INLINE void transpose(quad q[4]) {
    quad a = SHUFFLE(q[0], q[1], 0, 4, 1, 5), b = SHUFFLE(q[0], q[1], 2, 6, 3, 7);
    quad c = SHUFFLE(q[2], q[3], 0, 4, 1, 5), d = SHUFFLE(q[2], q[3], 2, 6, 3, 7);
    q[0] = SHUFFLE(a, c, 0, 1, 4, 5), q[1] = SHUFFLE(a, c, 2, 3, 6, 7);
    q[2] = SHUFFLE(b, d, 0, 1, 4, 5), q[3] = SHUFFLE(b, d, 2, 3, 6, 7);
}

/* The sums of the lanes of four vectors. */
INLINE quad lane_sums(const vec v[4]) {
    quad q[4];
    UNROLLED for (int i = 0; i < 4; i++) {
        union { vec all; quad part[LANES / 4]; } split = {v[i]};
        q[i] = split.part[0];
        UNROLLED for (int p = 1; p < LANES / 4; p++) q[i] += split.part[p];
    }
    quad a = SHUFFLE(q[0], q[1], 0, 4, 1, 5) + SHUFFLE(q[0], q[1], 2, 6, 3, 7);
    quad b = SHUFFLE(q[2], q[3], 0, 4, 1, 5) + SHUFFLE(q[2], q[3], 2, 6, 3, 7);
    return SHUFFLE(a, b, 0, 1, 4, 5) + SHUFFLE(a, b, 2, 3, 6, 7);
}

/* `bits` packs the result of a comparison, a bit for each lane. */
#if defined(USE_AVX512)
INLINE ivec lesser(ivec a, ivec b) { return (ivec)_mm512_min_epi32((__m512i)a, (__m512i)b); }
INLINE ivec greater(ivec a, ivec b) { return (ivec)_mm512_max_epi32((__m512i)a, (__m512i)b); }
INLINE vec root(vec a) { return (vec)_mm512_sqrt_ps((__m512)a); }
INLINE unsigned bits(ivec a) { return _mm512_test_epi32_mask((__m512i)a, (__m512i)a); }
#elif defined(USE_AVX2)
INLINE ivec lesser(ivec a, ivec b) { return (ivec)_mm256_min_epi32((__m256i)a, (__m256i)b); }
INLINE ivec greater(ivec a, ivec b) { return (ivec)_mm256_max_epi32((__m256i)a, (__m256i)b); }
INLINE vec root(vec a) { return (vec)_mm256_sqrt_ps((__m256)a); }
INLINE unsigned bits(ivec a) { return (unsigned)_mm256_movemask_ps((__m256)a); }
#else
INLINE ivec lesser(ivec a, ivec b) { return b ^ ((a ^ b) & (a < b)); }
INLINE ivec greater(ivec a, ivec b) { return a ^ ((a ^ b) & (a < b)); }
INLINE vec root(vec a) {
    for (int l = 0; l < LANES; l++) a[l] = sqrtf(a[l]);
    return a;
}
INLINE unsigned bits(ivec a) {
    unsigned packed = 0;
    for (int l = 0; l < LANES; l++) packed |= (unsigned)a[l] & 1u << l;
    return packed;
}
#endif

/* sum + a * b, into the register of `sum` (madd) or of `a` (affine). Left to itself with only 16
 * registers, GCC shuffles the sums among them and spills, which costs a fifth of the speed. */
#if defined(USE_AVX2) && !defined(__clang__)
INLINE vec madd(vec sum, vec a, vec b) {
    __asm__("vfmadd231ps %2, %1, %0" : "+x"(sum) : "x"(a), "xm"(b));
    return sum;
}
INLINE vec affine(vec sum, vec a, vec b) {
    __asm__("vfmadd213ps %2, %1, %0" : "+x"(a) : "x"(b), "x"(sum));
    return a;
}
#else
INLINE vec madd(vec sum, vec a, vec b) { return sum + a * b; }
INLINE vec affine(vec sum, vec a, vec b) { return sum + a * b; }
#endif
