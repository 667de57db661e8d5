/* What the sources of the tiles share. */
#ifndef ONEBIT_TILING_H
#define ONEBIT_TILING_H

#include "compiler.h"
#include "tiles.h"

#include <stdint.h>
#include <string.h>

/* PLAIN_C rules out vector types and intrinsics, whatever the compiler may target. */
#if defined(__AVX2__) && !defined(PLAIN_C)
#include <immintrin.h>
#define HAS_AVX2 1
#else
#define HAS_AVX2 0
#endif
#if HAS_AVX2 && defined(__AVX512F__)
#define HAS_AVX512 1
#else
#define HAS_AVX512 0
#endif

#if defined(PLAIN_C)
enum { REGISTER_SIZE = sizeof(double), REGISTERS = 16 };
#elif HAS_AVX512
enum { REGISTER_SIZE = 64, REGISTERS = 32 };
#elif HAS_AVX2
enum { REGISTER_SIZE = 32, REGISTERS = 16 };
#elif defined(__aarch64__)
enum { REGISTER_SIZE = 16, REGISTERS = 32 };
#else
enum { REGISTER_SIZE = 16, REGISTERS = 16 };
#endif
enum { LINE = 64 }; /* Bytes in a cache line. */

#define PASTE(name, variant) name##_##variant
#define NAMED(name, variant) PASTE(name, variant)

/* The part of a product that one call of a tile function covers. */
typedef struct {
    ptrdiff_t first_vector, row_start, row_stop, start, stop;
} Extent;

INLINE ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

/* Rows beyond the last stand for the last. */
INLINE const char *row_of(const Rows *rows, ptrdiff_t i, int type)
{
    i = smaller(i, rows->count - 1);
    const ptrdiff_t stored = rows->chosen ? rows->chosen[i] : i;
    return (const char *)rows->data + stored * rows->stride * item_size(type);
}

INLINE int32_t integer_element(const void *row, ptrdiff_t l, int type)
{
    switch (type) {
    case OF_INT16: return ((const int16_t *)row)[l];
    case OF_INT8: return ((const int8_t *)row)[l];
    case OF_UINT8: return ((const uint8_t *)row)[l];
    default: return ((const uint8_t *)row)[l] != 0;
    }
}

#endif
