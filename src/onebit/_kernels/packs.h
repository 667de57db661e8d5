/* Packs: as many doubles as one register holds, and how each instruction set moves them. */
#ifndef ONEBIT_PACKS_H
#define ONEBIT_PACKS_H

#include "tiling.h"

enum { LANES = REGISTER_SIZE / sizeof(double) };

#if defined(PLAIN_C)
typedef double Pack;
#define LANE(pack, lane) (pack)
#else
typedef double Pack __attribute__((vector_size(REGISTER_SIZE)));
#define LANE(pack, lane) (pack)[lane]
#endif

INLINE double element(const void *row, ptrdiff_t l, int type)
{
    if (type == OF_DOUBLE) return ((const double *)row)[l];
    if (type == OF_SINGLE) return ((const float *)row)[l];
    return integer_element(row, l, type);
}

INLINE Pack filled(double value) { return value - (Pack){0}; }

INLINE Pack load(const void *row, ptrdiff_t l, int type)
{
    const void *start = (const char *)row + l * item_size(type);
    if (type == OF_DOUBLE) {
        Pack pack;
        memcpy(&pack, start, sizeof pack);
        return pack;
    }
    /* GCC splits a generic widening into halves, so name the instructions. */
#if HAS_AVX512
    if (type == OF_SINGLE) return _mm512_cvtps_pd(_mm256_loadu_ps(start));
    if (type == OF_INT16) return _mm512_cvtepi64_pd(_mm512_cvtepi16_epi64(_mm_loadu_si128(start)));
    __m128i bytes = _mm_loadl_epi64(start);
    if (type == OF_BOOL) bytes = _mm_min_epu8(bytes, _mm_set1_epi8(1));
    return _mm512_cvtepi64_pd(type == OF_INT8 ? _mm512_cvtepi8_epi64(bytes)
                                              : _mm512_cvtepu8_epi64(bytes));
#elif HAS_AVX2
    if (type == OF_SINGLE) return _mm256_cvtps_pd(_mm_loadu_ps(start));
    if (type == OF_INT16) return _mm256_cvtepi32_pd(_mm_cvtepi16_epi32(_mm_loadl_epi64(start)));
    int32_t four;
    memcpy(&four, start, sizeof four);
    __m128i bytes = _mm_cvtsi32_si128(four);
    if (type == OF_BOOL) bytes = _mm_min_epu8(bytes, _mm_set1_epi8(1));
    return _mm256_cvtepi32_pd(type == OF_INT8 ? _mm_cvtepi8_epi32(bytes) : _mm_cvtepu8_epi32(bytes));
#elif defined(PLAIN_C)
    return element(start, 0, type);
#else
    return (Pack){element(start, 0, type), element(start, 1, type)};
#endif
}

/* Loads `count` elements, and zeros in place of the rest. */
INLINE Pack load_first(const void *row, ptrdiff_t l, int type, ptrdiff_t count)
{
    if (count == LANES) return load(row, l, type);
#if HAS_AVX512
    const __mmask64 bytes = (1ull << count * item_size(type)) - 1;
    const __m512i padded = _mm512_maskz_loadu_epi8(bytes, (const char *)row + l * item_size(type));
    return load(&padded, 0, type);
#elif HAS_AVX2
    return (Pack){element(row, l, type), count > 1 ? element(row, l + 1, type) : 0,
                  count > 2 ? element(row, l + 2, type) : 0, 0};
#else
    return (Pack){element(row, l, type)};
#endif
}

INLINE void store(double *row, ptrdiff_t l, Pack pack) { memcpy(row + l, &pack, sizeof pack); }

INLINE void store_first(double *row, ptrdiff_t l, ptrdiff_t count, Pack pack)
{
    if (count == LANES) store(row, l, pack);
#if HAS_AVX512
    else _mm512_mask_storeu_pd(row + l, (__mmask8)((1u << count) - 1), pack);
#else
    else for (int lane = 0; lane < count; lane++) row[l + lane] = LANE(pack, lane);
#endif
}

INLINE double total(Pack pack)
{
#if HAS_AVX512
    return _mm512_reduce_add_pd(pack);
#elif HAS_AVX2
    return (pack[0] + pack[2]) + (pack[1] + pack[3]);
#elif defined(PLAIN_C)
    return pack;
#else
    return pack[0] + pack[1];
#endif
}

/* Stores the nearest int8 or int16 to each of the first `count` lanes, and returns them all.
 * A NaN becomes some integer or other. */
INLINE Pack store_rounded(void *row, ptrdiff_t l, int type, ptrdiff_t count, Pack pack)
{
    const double most = type == OF_INT8 ? INT8_MAX : INT16_MAX;
    void *start = (char *)row + l * item_size(type);
#if HAS_AVX512
    enum { SMALLER_SIZE_WITH_FIRST_SIGN = 2 };
    const __m512i whole =
        _mm512_cvtpd_epi64(_mm512_range_pd(pack, filled(most), SMALLER_SIZE_WITH_FIRST_SIGN));
    const __m128i narrow =
        type == OF_INT8 ? _mm512_cvtepi64_epi8(whole) : _mm512_cvtepi64_epi16(whole);
    memcpy(start, &narrow, count * item_size(type));
    return _mm512_cvtepi64_pd(whole);
#elif HAS_AVX2
    const __m128i whole =
        _mm256_cvtpd_epi32(_mm256_max_pd(_mm256_min_pd(pack, filled(most)), filled(-most)));
    __m128i narrow = _mm_packs_epi32(whole, whole);
    if (type == OF_INT8) narrow = _mm_packs_epi16(narrow, narrow);
    memcpy(start, &narrow, count * item_size(type));
    return _mm256_cvtepi32_pd(whole);
#else
    for (int lane = 0; lane < LANES; lane++) {
        double value = LANE(pack, lane) < most ? LANE(pack, lane) : most;
        value = value > -most ? value : -most;
        /* A cast truncates, which rounds down once the value is positive. */
        const int whole = (int)(value + (most + 0.5)) - (int)most;
        if (lane < count && type == OF_INT8) ((int8_t *)start)[lane] = (int8_t)whole;
        if (lane < count && type == OF_INT16) ((int16_t *)start)[lane] = (int16_t)whole;
        LANE(pack, lane) = whole;
    }
    return pack;
#endif
}

#endif
