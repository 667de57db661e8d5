/* Register-tiled products for a large matrix and a few vectors.
 *
 * A general dgemm first copies the matrix into packed panels, which costs more than the
 * arithmetic when there are few vectors. These kernels read it once, where it lies.
 * Each tile function is inlined with constant sizes, so its sums stay in registers. */
#include "tiles.h"

#include <string.h>
#if defined(__AVX2__)
#include <immintrin.h>
#endif

/* A tile holds PACKS x GROUP sums, as many as the register file has room for. */
#if defined(__AVX512F__)
enum { LANES = 8, PACKS = 4, GROUP = 6 };
#elif defined(__AVX2__)
enum { LANES = 4, PACKS = 2, GROUP = 6 };
#elif defined(__aarch64__)
enum { LANES = 2, PACKS = 4, GROUP = 6 };
#else
enum { LANES = 2, PACKS = 2, GROUP = 6 };
#endif

enum {
    LINE = 64,        /* Bytes in a cache line. */
    AHEAD = 512,      /* Bytes of each row prefetched ahead of their use. */
    CHUNK = 512,      /* Elements of a group of vectors that stay in the first-level cache. */
    STREAMS = 8,      /* Rows read side by side when memory is the limit... */
    DEEP_STREAMS = 16 /* ...and when arithmetic is. */
};

typedef double Pack __attribute__((vector_size(LANES * sizeof(double))));

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8") for
#define PASTE(name, variant) name##_##variant
#define NAMED(name, variant) PASTE(name, variant)

INLINE ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

INLINE ptrdiff_t item_size(int is_single) { return is_single ? sizeof(float) : sizeof(double); }

INLINE const char *row_of(const Rows *rows, ptrdiff_t i)
{
    ptrdiff_t stored = rows->chosen ? rows->chosen[i] : i;
    return (const char *)rows->data + stored * rows->stride * item_size(rows->is_single);
}

INLINE double element(const void *row, ptrdiff_t l, int is_single)
{
    return is_single ? ((const float *)row)[l] : ((const double *)row)[l];
}

INLINE Pack load(const void *row, ptrdiff_t l, int is_single)
{
    Pack pack;
    if (!is_single) {
        memcpy(&pack, (const double *)row + l, sizeof pack);
        return pack;
    }
    /* GCC splits a generic widening into halves, so name the instruction. */
#if defined(__AVX512F__)
    return _mm512_cvtps_pd(_mm256_loadu_ps((const float *)row + l));
#elif defined(__AVX2__)
    return _mm256_cvtps_pd(_mm_loadu_ps((const float *)row + l));
#else
    return (Pack){element(row, l, 1), element(row, l + 1, 1)};
#endif
}

/* Loads `count` elements, and zeros in place of the rest. */
INLINE Pack load_first(const void *row, ptrdiff_t l, int is_single, ptrdiff_t count)
{
    if (count == LANES) return load(row, l, is_single);
#if defined(__AVX512F__)
    const __mmask8 mask = (1u << count) - 1;
    if (!is_single) return _mm512_maskz_loadu_pd(mask, (const double *)row + l);
    return _mm512_cvtps_pd(_mm512_castps512_ps256(_mm512_maskz_loadu_ps(mask, (const float *)row + l)));
#elif defined(__AVX2__)
    return (Pack){element(row, l, is_single), count > 1 ? element(row, l + 1, is_single) : 0,
                  count > 2 ? element(row, l + 2, is_single) : 0, 0};
#else
    return (Pack){element(row, l, is_single), 0};
#endif
}

INLINE void store(double *row, ptrdiff_t l, Pack pack) { memcpy(row + l, &pack, sizeof pack); }

INLINE double total(Pack pack)
{
#if defined(__AVX512F__)
    return _mm512_reduce_add_pd(pack);
#elif defined(__AVX2__)
    return (pack[0] + pack[2]) + (pack[1] + pack[3]);
#else
    return pack[0] + pack[1];
#endif
}

/* The part of a product that one call of a tile function covers. */
typedef struct {
    ptrdiff_t first_vector, row_start, row_stop, start, stop;
} Extent;

INLINE void dots_tile(const Product *p, Extent e, int group, int is_single, int with_squares)
{
    const double *vectors = p->vectors + e.first_vector * p->vector_stride;
    const ptrdiff_t stride = p->vector_stride;
    for (ptrdiff_t i = e.row_start; i < e.row_stop; i += PACKS) {
        /* A short last tile repeats its last row, so equal rows get equal sums. */
        const char *rows[PACKS];
        UNROLLED (int r = 0; r < PACKS; r++)
            rows[r] = row_of(&p->matrix, smaller(i + r, e.row_stop - 1));

        Pack sums[GROUP][PACKS] = {0}, squares[PACKS] = {0};
#define ADD_PRODUCTS(count)                                                        \
    do {                                                                           \
        Pack entries[PACKS];                                                       \
        UNROLLED (int r = 0; r < PACKS; r++) {                                     \
            __builtin_prefetch(rows[r] + l * item_size(is_single) + 2 * AHEAD);    \
            entries[r] = load_first(rows[r], l, is_single, count);                 \
            if (with_squares) squares[r] += entries[r] * entries[r];               \
        }                                                                          \
        UNROLLED (int v = 0; v < group; v++) {                                     \
            Pack weights = load_first(vectors + v * stride, l, 0, count);          \
            UNROLLED (int r = 0; r < PACKS; r++) sums[v][r] += entries[r] * weights; \
        }                                                                          \
    } while (0)
        ptrdiff_t l = e.start;
        for (; l + LANES <= e.stop; l += LANES) ADD_PRODUCTS(LANES);
        if (l < e.stop) ADD_PRODUCTS(e.stop - l);
#undef ADD_PRODUCTS

        UNROLLED (int r = 0; r < PACKS; r++) {
            if (i + r >= e.row_stop) break;
            UNROLLED (int v = 0; v < group; v++)
                p->out[(e.first_vector + v) * p->out_stride + i + r] += total(sums[v][r]);
            if (with_squares) p->squares[i + r] += total(squares[r]);
        }
    }
}

INLINE void combine_tile(const Product *p, Extent e, int group, int is_single, int with_squares)
{
    const ptrdiff_t depth = e.row_stop - e.row_start, out_stride = p->out_stride;
    double *out = p->out + e.first_vector * out_stride;
    const char *rows[DEEP_STREAMS];
    double weights[DEEP_STREAMS][GROUP];
    for (ptrdiff_t i = 0; i < depth; i++) {
        rows[i] = row_of(&p->matrix, e.row_start + i);
        UNROLLED (int v = 0; v < group; v++)
            weights[i][v] = p->vectors[(e.first_vector + v) * p->vector_stride + e.row_start + i];
    }

    ptrdiff_t l = e.start;
    for (; l + PACKS * LANES <= e.stop; l += PACKS * LANES) {
        Pack sums[GROUP][PACKS], squares[PACKS];
        UNROLLED (int c = 0; c < PACKS; c++) {
            UNROLLED (int v = 0; v < group; v++)
                sums[v][c] = load(out + v * out_stride, l + c * LANES, 0);
            if (with_squares) squares[c] = load(p->squares, l + c * LANES, 0);
        }
        for (ptrdiff_t i = 0; i < depth; i++) {
            UNROLLED (int byte = 0; byte < PACKS * LANES * item_size(is_single); byte += LINE)
                __builtin_prefetch(rows[i] + l * item_size(is_single) + byte + AHEAD);
            Pack entries[PACKS];
            UNROLLED (int c = 0; c < PACKS; c++) {
                entries[c] = load(rows[i], l + c * LANES, is_single);
                if (with_squares) squares[c] += entries[c] * entries[c];
            }
            UNROLLED (int v = 0; v < group; v++)
                UNROLLED (int c = 0; c < PACKS; c++) sums[v][c] += entries[c] * weights[i][v];
        }
        UNROLLED (int c = 0; c < PACKS; c++) {
            UNROLLED (int v = 0; v < group; v++)
                store(out + v * out_stride, l + c * LANES, sums[v][c]);
            if (with_squares) store(p->squares, l + c * LANES, squares[c]);
        }
    }
    for (ptrdiff_t i = 0; i < depth; i++)
        for (ptrdiff_t rest = l; rest < e.stop; rest++) {
            double entry = element(rows[i], rest, is_single);
            UNROLLED (int v = 0; v < group; v++) out[v * out_stride + rest] += entry * weights[i][v];
            if (with_squares) p->squares[rest] += entry * entry;
        }
}

/* Defines `name`, which runs `tile` on each group of vectors with constant arguments. */
#define FOR_EACH_GROUP(name, tile)                                                    \
    INLINE void name##_of_size(const Product *p, Extent e, int group)                 \
    {                                                                                 \
        int with_squares = p->squares && e.first_vector == 0;                         \
        if (p->matrix.is_single)                                                      \
            with_squares ? tile(p, e, group, 1, 1) : tile(p, e, group, 1, 0);         \
        else                                                                          \
            with_squares ? tile(p, e, group, 0, 1) : tile(p, e, group, 0, 0);         \
    }                                                                                 \
    static void name(const Product *p, Extent e)                                      \
    {                                                                                 \
        for (e.first_vector = 0; e.first_vector < p->count; e.first_vector += GROUP)  \
            switch (p->count - e.first_vector) {                                      \
            case 1: name##_of_size(p, e, 1); break;                                   \
            case 2: name##_of_size(p, e, 2); break;                                   \
            case 3: name##_of_size(p, e, 3); break;                                   \
            case 4: name##_of_size(p, e, 4); break;                                   \
            case 5: name##_of_size(p, e, 5); break;                                   \
            default: name##_of_size(p, e, GROUP);                                     \
            }                                                                         \
    }

FOR_EACH_GROUP(dots_groups, dots_tile)
FOR_EACH_GROUP(combine_groups, combine_tile)

void NAMED(dots, VARIANT)(const Product *p, ptrdiff_t start, ptrdiff_t stop)
{
    /* One group streams whole rows. Several reuse a block of them from the cache. */
    const ptrdiff_t length = p->matrix.length, chunk = p->count <= GROUP ? 16 * CHUNK : CHUNK;
    const ptrdiff_t block = 48;
    for (ptrdiff_t i = start; i < stop; i += block)
        for (ptrdiff_t l = 0; l < length; l += chunk)
            dots_groups(p, (Extent){0, i, smaller(i + block, stop), l, smaller(l + chunk, length)});
}

void NAMED(combine, VARIANT)(const Product *p, ptrdiff_t start, ptrdiff_t stop)
{
    const ptrdiff_t count = p->matrix.count, depth = p->count <= GROUP ? STREAMS : DEEP_STREAMS;
    const ptrdiff_t strip = p->count <= GROUP ? 16 * CHUNK : 2 * CHUNK;
    for (ptrdiff_t l = start; l < stop; l += strip)
        for (ptrdiff_t i = 0; i < count; i += depth)
            combine_groups(p, (Extent){0, i, smaller(i + depth, count), l, smaller(l + strip, stop)});
}
