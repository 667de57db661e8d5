/* The tile kernels, on the best instruction set of this CPU and on several threads. */
#ifndef ONEBIT_PARALLEL_H
#define ONEBIT_PARALLEL_H

#include "platform.h"
#include "tiles.h"

/* Which of the kernels in tiles.h to run. `rounding` may be NULL. */
typedef struct {
    int variant, in_integers, combining;
    const Rounding *rounding;
} Method;

/* None of these allocates or fails: a thread that cannot start leaves its share to the
 * others. `threads` is an upper limit, and small jobs stay on the calling thread. */
void run_product(const Product *product, Method method, int threads);

/* A range of `size` that takes `cost` multiply-adds. Its pieces are multiples of `grain`, and on
 * several threads at most about `longest`. */
typedef struct {
    ptrdiff_t size;
    double cost;
    ptrdiff_t grain, longest;
} Division;

typedef void Piece(const void *task, ptrdiff_t start, ptrdiff_t stop);

void run_pieces(Piece *do_piece, const void *task, Division division, int threads);

/* Applies the `Hadamard` transform to each of `count` packed rows. */
void run_hadamard(double *rows, ptrdiff_t count, ptrdiff_t length, int variant, int threads);

/* out[j, i] = source[i, columns[j]], for items of 1, 2, 4, 8 or 16 bytes. Strides count bytes. */
typedef struct {
    const char *source;
    ptrdiff_t row_count, stride, item_size;
    const ptrdiff_t *columns;
    ptrdiff_t column_count;
    char *out;
    ptrdiff_t out_stride;
} Gather;

void run_gather(const Gather *gather, int threads);

/* Writes to each page of fresh memory. Threads that met on a huge page would each clear one. */
void touch_pages(char *memory, ptrdiff_t size, int threads);

#endif
