/* Products of a matrix of small integers with vectors of int16, exact modulo 2^32.
 *
 * One instruction multiplies a register of int16 and adds neighbours in pairs, which is four
 * times the work of a multiply-add of doubles. The tiles cover whole registers. Plain loops take
 * what is left, and on other instruction sets everything, for the compiler to vectorise. */
#include "tiling.h"

enum {
    GROUP = 4,   /* Vectors in a tile. The products pass through registers too, so six would spill. */
    DEPTH = 16,  /* Rows that are combined at a time, while the next as many are prefetched. */
    BLOCK = 48,  /* Rows that several groups reuse from the cache... */
    STRIP = 16384 /* ...and how much of each. */
};

INLINE const int16_t *vector_of(const Product *p, ptrdiff_t v)
{
    return (const int16_t *)p->vectors + v * p->vector_stride;
}

/* Unsigned, so that wrapping around is defined. */
INLINE uint32_t *out_of(const Product *p, ptrdiff_t v)
{
    return (uint32_t *)p->out + v * p->out_stride;
}

INLINE void plain_squares(int combining, const Product *p, Extent e, int type)
{
    uint32_t *restrict squares = (uint32_t *)p->squares;
    for (ptrdiff_t i = e.row_start; i < e.row_stop; i++) {
        const char *row = row_of(&p->matrix, i, type);
        uint32_t sum = 0;
        for (ptrdiff_t l = e.start; l < e.stop; l++) {
            const int16_t entry = (int16_t)integer_element(row, l, type);
            if (combining) squares[l] += (uint32_t)(entry * entry);
            else sum += (uint32_t)(entry * entry);
        }
        if (!combining) squares[i] += sum;
    }
}

INLINE void plain_dots(const Product *p, Extent e, int type)
{
    for (ptrdiff_t i = e.row_start; i < e.row_stop; i++)
        for (ptrdiff_t v = 0; v < p->count; v++) {
            const char *row = row_of(&p->matrix, i, type);
            const int16_t *vector = vector_of(p, v);
            uint32_t sum = 0;
            for (ptrdiff_t l = e.start; l < e.stop; l++)
                sum += (uint32_t)((int16_t)integer_element(row, l, type) * vector[l]);
            out_of(p, v)[i] += sum;
        }
}

INLINE void plain_combine(const Product *p, Extent e, int type)
{
    for (ptrdiff_t i = e.row_start; i < e.row_stop; i++)
        for (ptrdiff_t v = 0; v < p->count; v++) {
            const char *row = row_of(&p->matrix, i, type);
            const int16_t weight = vector_of(p, v)[i];
            uint32_t *restrict out = out_of(p, v);
            for (ptrdiff_t l = e.start; l < e.stop; l++)
                out[l] += (uint32_t)((int16_t)integer_element(row, l, type) * weight);
        }
}

#if HAS_AVX2
enum { WORDS = REGISTER_SIZE / sizeof(int16_t), PACKS = REGISTERS / 8, SPAN = WORDS * PACKS / 2 };

typedef uint32_t Sums __attribute__((vector_size(REGISTER_SIZE)));
#if HAS_AVX512
typedef __m512i Words;
#define WIDE(name) _mm512_##name
#define HALF(name) _mm256_##name
#define LOAD_HALF _mm256_loadu_si256
#else
typedef __m256i Words;
#define WIDE(name) _mm256_##name
#define HALF(name) _mm_##name
#define LOAD_HALF _mm_loadu_si128
#endif

INLINE Words load(const void *row, ptrdiff_t l, int type)
{
    const void *start = (const char *)row + l * item_size(type);
    if (type == OF_INT8) return WIDE(cvtepi8_epi16)(LOAD_HALF(start));
    if (type == OF_UINT8) return WIDE(cvtepu8_epi16)(LOAD_HALF(start));
    if (type == OF_BOOL)
        return WIDE(cvtepu8_epi16)(HALF(min_epu8)(LOAD_HALF(start), HALF(set1_epi8)(1)));
    Words words;
    memcpy(&words, start, sizeof words);
    return words;
}

INLINE Sums paired_products(Words a, Words b) { return (Sums)WIDE(madd_epi16)(a, b); }

INLINE uint32_t total(Sums sums)
{
#if HAS_AVX512
    __m256i half = _mm256_add_epi32(_mm512_castsi512_si256((Words)sums),
                                    _mm512_extracti64x4_epi64((Words)sums, 1));
#else
    __m256i half = (Words)sums;
#endif
    __m128i rest = _mm_add_epi32(_mm256_castsi256_si128(half), _mm256_extracti128_si256(half, 1));
    rest = _mm_add_epi32(rest, _mm_srli_si128(rest, 8));
    return (uint32_t)_mm_cvtsi128_si32(_mm_add_epi32(rest, _mm_srli_si128(rest, 4)));
}

/* Interleaving two rows deals their columns to `low` and `high` by fours. This deals them back. */
INLINE void add_in_order(uint32_t *out, Sums low, Sums high)
{
    Sums held[2];
    memcpy(&held[0], out, sizeof(Sums));
    memcpy(&held[1], out + WORDS / 2, sizeof(Sums));
#if HAS_AVX512
    const Words first = _mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11), second = first + 4;
    held[0] += (Sums)_mm512_permutex2var_epi64((Words)low, first, (Words)high);
    held[1] += (Sums)_mm512_permutex2var_epi64((Words)low, second, (Words)high);
#else
    held[0] += (Sums)_mm256_permute2x128_si256((Words)low, (Words)high, 0x20);
    held[1] += (Sums)_mm256_permute2x128_si256((Words)low, (Words)high, 0x31);
#endif
    memcpy(out, &held[0], sizeof(Sums));
    memcpy(out + WORDS / 2, &held[1], sizeof(Sums));
}

INLINE void dots_tile(const Product *p, Extent e, int group, int type)
{
    const int16_t *vectors = vector_of(p, e.first_vector);
    const ptrdiff_t stride = p->vector_stride;
    for (ptrdiff_t i = e.row_start; i < e.row_stop; i += PACKS) {
        const char *rows[PACKS], *next[PACKS];
        UNROLLED (int r = 0; r < PACKS; r++) {
            rows[r] = row_of(&p->matrix, i + r, type);
            next[r] = row_of(&p->matrix, i + r + PACKS, type);
        }
        Sums sums[GROUP][PACKS] = {0};
        for (ptrdiff_t l = e.start; l < e.stop; l += WORDS) {
            Words entries[PACKS];
            UNROLLED (int r = 0; r < PACKS; r++) {
                PREFETCH(next[r] + l * item_size(type), 0, 2);
                entries[r] = load(rows[r], l, type);
            }
            UNROLLED (int v = 0; v < group; v++) {
                const Words weights = load(vectors + v * stride, l, OF_INT16);
                UNROLLED (int r = 0; r < PACKS; r++)
                    sums[v][r] += paired_products(entries[r], weights);
            }
        }
        UNROLLED (int r = 0; r < PACKS; r++)
            UNROLLED (int v = 0; v < group; v++)
                if (i + r < e.row_stop) out_of(p, e.first_vector + v)[i + r] += total(sums[v][r]);
    }
}

/* With `squares`, a tile of one vector finds those as its second. */
INLINE void combine_tile(const Product *p, Extent e, int group, int type, int squares)
{
    const ptrdiff_t pairs = (e.row_stop - e.row_start + 1) / 2, out_stride = p->out_stride;
    uint32_t *out = out_of(p, e.first_vector);
    const char *rows[DEPTH / 2][2];
    int32_t weights[DEPTH / 2][GROUP];
    const ptrdiff_t ahead = DEPTH * p->matrix.stride * item_size(type);
    for (ptrdiff_t pair = 0; pair < pairs; pair++) {
        const ptrdiff_t i = e.row_start + 2 * pair;
        rows[pair][0] = row_of(&p->matrix, i, type), rows[pair][1] = row_of(&p->matrix, i + 1, type);
        UNROLLED (int v = 0; v < group; v++) {
            const int16_t *vector = vector_of(p, e.first_vector + v);
            const int16_t both[2] = {vector[i], i + 1 < e.row_stop ? vector[i + 1] : 0};
            memcpy(&weights[pair][v], both, sizeof both);
        }
    }
    for (ptrdiff_t l = e.start; l < e.stop; l += SPAN) {
        Sums sums[GROUP][PACKS] = {0};
        for (ptrdiff_t pair = 0; pair < pairs; pair++) {
            UNROLLED (int byte = 0; byte < SPAN * item_size(type); byte += LINE) {
                PREFETCH(rows[pair][0] + l * item_size(type) + byte + ahead, 0, 2);
                PREFETCH(rows[pair][1] + l * item_size(type) + byte + ahead, 0, 2);
            }
            UNROLLED (int c = 0; c < PACKS; c += 2) {
                const Words upper = load(rows[pair][0], l + c / 2 * WORDS, type);
                Words lower = load(rows[pair][1], l + c / 2 * WORDS, type);
                if (squares && e.row_start + 2 * pair + 1 == e.row_stop) lower = (Words){0};
                const Words low = WIDE(unpacklo_epi16)(upper, lower);
                const Words high = WIDE(unpackhi_epi16)(upper, lower);
                UNROLLED (int v = 0; v < group; v++) {
                    const Words both = WIDE(set1_epi32)(weights[pair][v]);
                    sums[v][c] += paired_products(low, both);
                    sums[v][c + 1] += paired_products(high, both);
                }
                if (squares) sums[1][c] += paired_products(low, low);
                if (squares) sums[1][c + 1] += paired_products(high, high);
            }
        }
        UNROLLED (int v = 0; v < group; v++)
            UNROLLED (int c = 0; c < PACKS; c += 2)
                add_in_order(out + v * out_stride + l + c / 2 * WORDS, sums[v][c], sums[v][c + 1]);
        UNROLLED (int c = 0; c < PACKS * squares; c += 2)
            add_in_order((uint32_t *)p->squares + l + c / 2 * WORDS, sums[1][c], sums[1][c + 1]);
    }
}

/* Follows a tile, so that the rows are in the cache. */
INLINE void squares_of_rows(const Product *p, Extent e, int type)
{
    for (ptrdiff_t i = e.row_start; i < e.row_stop; i++) {
        const char *row = row_of(&p->matrix, i, type);
        Sums sums = {0};
        for (ptrdiff_t l = e.start; l < e.stop; l += WORDS)
            sums += paired_products(load(row, l, type), load(row, l, type));
        ((uint32_t *)p->squares)[i] += total(sums);
    }
}

/* Runs a tile on each group of vectors, and returns where the whole registers end. */
INLINE ptrdiff_t tiles(int combining, const Product *p, Extent e, int type)
{
    e.stop -= (e.stop - e.start) % (combining ? SPAN : WORDS);
#define TILE(group) (combining ? combine_tile(p, e, group, type, 0) : dots_tile(p, e, group, type))
    if (combining && p->squares) {
        combine_tile(p, e, 1, type, 1);
        e.first_vector = 1;
    }
    for (; e.first_vector < p->count; e.first_vector += GROUP)
        switch (p->count - e.first_vector) {
        case 1: TILE(1); break;
        case 2: TILE(2); break;
        case 3: TILE(3); break;
        default: TILE(GROUP);
        }
    if (!combining && p->squares) squares_of_rows(p, e, type);
    return e.stop;
}
#endif

INLINE void multiply_typed(int combining, const Product *p, Extent e, int type)
{
#if HAS_AVX2
    e.start = tiles(combining, p, e, type);
#endif
    if (e.start == e.stop) return;
    combining ? plain_combine(p, e, type) : plain_dots(p, e, type);
    if (p->squares) plain_squares(combining, p, e, type);
}

INLINE void multiply(int combining, const Product *p, Extent e)
{
    switch (p->matrix.type) {
    case OF_INT16: multiply_typed(combining, p, e, OF_INT16); break;
    case OF_INT8: multiply_typed(combining, p, e, OF_INT8); break;
    case OF_UINT8: multiply_typed(combining, p, e, OF_UINT8); break;
    default: multiply_typed(combining, p, e, OF_BOOL);
    }
}

void NAMED(integer_dots, VARIANT)(const Product *p, const Rounding *unused, ptrdiff_t start,
                                  ptrdiff_t stop)
{
    const ptrdiff_t length = p->matrix.length;
    for (ptrdiff_t i = start; i < stop; i += BLOCK)
        for (ptrdiff_t l = 0; l < length; l += STRIP)
            multiply(0, p, (Extent){0, i, smaller(i + BLOCK, stop), l, smaller(l + STRIP, length)});
}

void NAMED(integer_combine, VARIANT)(const Product *p, const Rounding *unused, ptrdiff_t start,
                                     ptrdiff_t stop)
{
    const ptrdiff_t count = p->matrix.count;
    for (ptrdiff_t l = start; l < stop; l += STRIP)
        for (ptrdiff_t i = 0; i < count; i += DEPTH)
            multiply(1, p, (Extent){0, i, smaller(i + DEPTH, count), l, smaller(l + STRIP, stop)});
}
