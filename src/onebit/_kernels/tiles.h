/* Single-threaded matrix products. Their sources are compiled once per instruction set. */
#ifndef ONEBIT_TILES_H
#define ONEBIT_TILES_H

#include <stddef.h>

/* The types of entries. Any byte but zero is a true boolean, as it is to NumPy. */
enum { OF_DOUBLE, OF_SINGLE, OF_INT16, OF_INT8, OF_UINT8, OF_BOOL };

static inline ptrdiff_t item_size(int type)
{
    return type == OF_DOUBLE ? 8 : type == OF_SINGLE ? 4 : type == OF_INT16 ? 2 : 1;
}

/* Contiguous rows of one of those types. Strides count elements. */
typedef struct {
    const void *data;
    int type;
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

/* A copy in small integers, made by a product with `squares` while it has the matrix at hand.
 *
 * Each entry is multiplied by its gain, and the nearest integer that `type` holds goes to `data`.
 * The square of the difference is added to its error. `gains` and `errors` are indexed as
 * `squares` is. Doubles can become int16 or int8, and singles int16. */
typedef struct {
    void *data;
    int type;
    ptrdiff_t stride;
    const double *gains;
    double *errors;
} Rounding;

/* Computes the columns start <= j < stop of `out`. Never allocates and cannot fail.
 * `rounding` may be NULL. */
typedef void Tiles(const Product *product, const Rounding *rounding, ptrdiff_t start,
                   ptrdiff_t stop);

Tiles dots_plain, combine_plain;
Tiles dots_baseline, combine_baseline;
Tiles dots_avx2, combine_avx2;
Tiles dots_avx512, combine_avx512;

/* The same products in integers, which are several times faster. They take integer matrices, and
 * no rounding. `vectors` points at int16, none of them -32768, and `out` and `squares` at int32.
 * Sums wrap around on the way, so only the totals need to fit. */
Tiles integer_dots_plain, integer_combine_plain;
Tiles integer_dots_baseline, integer_combine_baseline;
Tiles integer_dots_avx2, integer_combine_avx2;
Tiles integer_dots_avx512, integer_combine_avx512;

/* Overwrites x with its Walsh-Hadamard transform, unscaled. The length is a power of two. */
typedef void Hadamard(double *x, ptrdiff_t length);

Hadamard hadamard_plain, hadamard_baseline, hadamard_avx2, hadamard_avx512;

#endif
