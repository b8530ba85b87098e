/* Vectors of 4 floats: NEON with its 32 registers, SSE2, or whatever the compiler has. */
#include "job.h"

#define CLASSIFY classify_portable
#define LANES 4
#define ROWS 4
#define FEW_ROWS 3
#ifdef __aarch64__
#define VECTORS 4
#define BATCH 8
#else
#define VECTORS 2
#define BATCH 4
#endif

#include "classify.h"
