/* Single-threaded matrix products. tiles.c is compiled once per instruction set. */
#ifndef ONEBIT_TILES_H
#define ONEBIT_TILES_H

#include <stddef.h>

/* Contiguous rows of floats or doubles. Strides count elements. */
typedef struct {
    const void *data;
    int is_single;
    ptrdiff_t count, length, stride;
    const ptrdiff_t *chosen; /* Row i is stored row chosen[i]; NULL means i itself. */
} Rows;

/* A product of `matrix` with `count` vectors, which is ADDED to `out`. All sums are in
 * double precision, and their order does not depend on how the work is divided.
 *
 *   dots:     out[v, i] += sum_l vectors[v, l] matrix[i, l]
 *   combine:  out[v, l] += sum_i vectors[v, i] matrix[i, l]
 *
 * Unless NULL, `squares` receives the same sum with the matrix in place of the vector. */
typedef struct {
    Rows matrix;
    const double *vectors;
    ptrdiff_t count, vector_stride;
    double *out;
    ptrdiff_t out_stride;
    double *squares;
} Product;

/* Computes the columns start <= j < stop of `out`. Never allocates and cannot fail. */
typedef void Tiles(const Product *product, ptrdiff_t start, ptrdiff_t stop);

Tiles dots_baseline, combine_baseline;
Tiles dots_avx2, combine_avx2;
Tiles dots_avx512, combine_avx512;

#endif
