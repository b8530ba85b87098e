/* 16 registers of 8 floats. */
#include "job.h"

#ifdef __x86_64__
#include <immintrin.h>

#define CLASSIFY classify_avx2
#define LANES 8
#define VECTORS 6
#define ROWS 2
#define FEW_ROWS 1
#define BATCH 6
#define USE_AVX2

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#include "classify.h"
#pragma clang attribute pop
#else
#pragma GCC target("avx2,fma")
#include "classify.h"
#endif
#endif
