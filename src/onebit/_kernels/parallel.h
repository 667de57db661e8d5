/* The tile kernels, on the best instruction set of this CPU and on several threads. */
#ifndef ONEBIT_PARALLEL_H
#define ONEBIT_PARALLEL_H

#include "tiles.h"

enum { BASELINE, AVX2, AVX512 };

/* The last of the variants above that this CPU can run. */
int best_variant(void);

/* None of these allocates or fails: a thread that cannot start leaves its share to the
 * others. `threads` is an upper limit, and small jobs stay on the calling thread. */
void run_dots(const Product *product, int variant, int threads);
void run_combine(const Product *product, int variant, int threads);

/* out[j, i] = source[i, columns[j]], for items of 4, 8 or 16 bytes. Strides count bytes. */
typedef struct {
    const char *source;
    ptrdiff_t row_count, stride, item_size;
    const ptrdiff_t *columns;
    ptrdiff_t column_count;
    char *out;
    ptrdiff_t out_stride;
} Gather;

void run_gather(const Gather *gather, int threads);

#endif
