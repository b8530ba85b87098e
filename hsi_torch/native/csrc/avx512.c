/* 32 registers of 16 floats. Both loops keep 16 sums, twice what two FMA units need in flight. */
#include "job.h"

#ifdef __x86_64__
#include <immintrin.h>

#define CLASSIFY classify_avx512
#define LANES 16
#define VECTORS 4
#define ROWS 4
#define FEW_ROWS 4
#define BATCH 8

#if defined(EMULATE_AVX512) /* the same logic on any x86, for tests */
#include "classify.h"
#elif defined(__clang__)
#define USE_AVX512
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,fma"))), \
                             apply_to = function)
#include "classify.h"
#pragma clang attribute pop
#else
#define USE_AVX512
#pragma GCC target("avx512f,avx512dq,avx512bw,avx512vl,fma")
#include "classify.h"
#endif
#endif
