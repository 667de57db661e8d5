/* The fast Walsh-Hadamard transform, in the natural order of Sylvester's construction.
 *
 * H(ab) is the Kronecker product of H(a) and H(b). So the transform of RADIX equal parts is that of
 * each part, and then butterflies across them. The recursion keeps each part in the cache. */
#include "packs.h"

enum { RADIX = 8 };

INLINE void butterflies(Pack *packs, int radix)
{
    UNROLLED (int step = 1; step < radix; step *= 2)
        UNROLLED (int k = 0; k < radix; k++) {
            if (k & step) continue;
            const Pack sum = packs[k] + packs[k + step];
            packs[k + step] = packs[k] - packs[k + step];
            packs[k] = sum;
        }
}

/* Joins `radix` parts of `length` numbers. With `rows`, each part is one untransformed pack. */
INLINE void join(double *x, ptrdiff_t length, int radix, const Pack *rows)
{
    for (ptrdiff_t l = 0; l < length; l += LANES) {
        Pack packs[RADIX] = {0};
        UNROLLED (int k = 0; k < radix; k++) {
            if (!rows) packs[k] = load(x + k * length, l, OF_DOUBLE);
            /* A product with H(LANES) needs no shuffles, which each instruction set spells anew. */
            else UNROLLED (int lane = 0; lane < LANES; lane++) packs[k] += x[k * LANES + lane] * rows[lane];
        }
        butterflies(packs, radix);
        UNROLLED (int k = 0; k < radix; k++) store(x + k * length, l, packs[k]);
    }
}

static void transform(double *x, ptrdiff_t length, const Pack *rows)
{
    if (length == RADIX * LANES) {
        join(x, LANES, RADIX, rows);
        return;
    }
    const int radix = (int)smaller(length / (RADIX * LANES), RADIX);
    for (int k = 0; k < radix; k++) transform(x + k * (length / radix), length / radix, rows);
    if (radix == RADIX) join(x, length / RADIX, RADIX, NULL);
    else if (radix == 4) join(x, length / 4, 4, NULL);
    else join(x, length / 2, 2, NULL);
}

void NAMED(hadamard, VARIANT)(double *x, ptrdiff_t length)
{
    if (length >= RADIX * LANES) {
        Pack rows[LANES];
        for (int i = 0; i < LANES; i++)
            for (int j = 0; j < LANES; j++)
                LANE(rows[i], j) = ((i & j) ^ (i & j) >> 1 ^ (i & j) >> 2) & 1 ? -1 : 1;
        transform(x, length, rows);
        return;
    }
    for (ptrdiff_t step = 1; step < length; step *= 2)
        for (ptrdiff_t i = 0; i < length; i++) {
            if (i & step) continue;
            const double sum = x[i] + x[i + step];
            x[i + step] = x[i] - x[i + step];
            x[i] = sum;
        }
}
