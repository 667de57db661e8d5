/* Register-tiled products for a large matrix and a few vectors.
 *
 * A general dgemm first copies the matrix into packed panels, which costs more than the
 * arithmetic when there are few vectors. These kernels read it once, where it lies.
 * Each tile function is inlined with a constant `Form`, so its sums stay in registers. */
#include "packs.h"

enum {
    PACKS = REGISTERS / 8, /* A tile holds PACKS x GROUP sums, as many as there is room for. */
    GROUP = 6,
    AHEAD = 512,       /* Bytes of each row prefetched ahead of their use. */
    CHUNK = 512,       /* Elements of a group of vectors that stay in the first-level cache. */
    STREAMS = 8,       /* Rows read side by side when memory is the limit... */
    DEEP_STREAMS = 16, /* ...and when arithmetic is. */
    NO_COPY = -1
};

/* What a tile function is specialised for. */
typedef struct {
    int group, type, with_squares, copy_type;
} Form;

INLINE char *copy_of(const Rounding *rounding, ptrdiff_t i, int type)
{
    return (char *)rounding->data + i * rounding->stride * item_size(type);
}

/* Stores the first `count` of `scaled` as integers, and returns their squared errors. */
INLINE Pack rounding_errors(char *copy, ptrdiff_t l, int type, ptrdiff_t count, Pack scaled)
{
    const Pack error = scaled - store_rounded(copy, l, type, count, scaled);
    return error * error;
}

INLINE void dots_tile(const Product *p, const Rounding *rounding, Extent e, Form f)
{
    const double *vectors = p->vectors + e.first_vector * p->vector_stride;
    double *out = p->out + e.first_vector * p->out_stride;
    const ptrdiff_t stride = p->vector_stride;
    /* A chunk comes from the cache, and what lies beyond its end would only crowd out the vectors. */
    const ptrdiff_t ahead = e.stop - e.start <= CHUNK ? AHEAD / 2 : 2 * AHEAD;
    const int copies = f.copy_type != NO_COPY;
    for (ptrdiff_t i = e.row_start; i < e.row_stop; i += PACKS) {
        const char *rows[PACKS];
        char *copy[PACKS];
        double gains[PACKS];
        UNROLLED (int r = 0; r < PACKS; r++) {
            /* A short last tile repeats its last row, so equal rows get equal sums. */
            const ptrdiff_t row = smaller(i + r, e.row_stop - 1);
            rows[r] = row_of(&p->matrix, row, f.type);
            if (copies) copy[r] = copy_of(rounding, row, f.copy_type);
            if (copies) gains[r] = rounding->gains[row];
        }

        Pack sums[GROUP][PACKS] = {0}, squares[PACKS] = {0}, errors[PACKS] = {0};
#define ADD_PRODUCTS(count)                                                                          \
    do {                                                                                             \
        Pack entries[PACKS];                                                                         \
        UNROLLED (int r = 0; r < PACKS; r++) {                                                       \
            PREFETCH(rows[r] + l * item_size(f.type) + ahead);                                       \
            entries[r] = load_first(rows[r], l, f.type, count);                                      \
            if (f.with_squares) squares[r] += entries[r] * entries[r];                               \
            if (copies)                                                                              \
                errors[r] += rounding_errors(copy[r], l, f.copy_type, count, entries[r] * gains[r]); \
        }                                                                                            \
        UNROLLED (int v = 0; v < f.group; v++) {                                                     \
            Pack weights = load_first(vectors + v * stride, l, OF_DOUBLE, count);                    \
            KEEP_IN_REGISTER(weights);                                                               \
            UNROLLED (int r = 0; r < PACKS; r++) sums[v][r] += entries[r] * weights;                 \
        }                                                                                            \
    } while (0)
        ptrdiff_t l = e.start;
        for (; l + LANES <= e.stop; l += LANES) ADD_PRODUCTS(LANES);
        if (l < e.stop) ADD_PRODUCTS(e.stop - l);
#undef ADD_PRODUCTS

        UNROLLED (int r = 0; r < PACKS; r++) {
            if (i + r >= e.row_stop) break;
            UNROLLED (int v = 0; v < f.group; v++)
                out[v * p->out_stride + i + r] += total(sums[v][r]);
            if (f.with_squares) p->squares[i + r] += total(squares[r]);
            if (copies) rounding->errors[i + r] += total(errors[r]);
        }
    }
}

INLINE void combine_tile(const Product *p, const Rounding *rounding, Extent e, Form f)
{
    const ptrdiff_t depth = e.row_stop - e.row_start, out_stride = p->out_stride;
    const int copies = f.copy_type != NO_COPY;
    const ptrdiff_t next_copies = copies ? depth * rounding->stride : 0;
    const double *vectors = p->vectors + e.first_vector * p->vector_stride;
    double *out = p->out + e.first_vector * out_stride;
    const char *rows[DEEP_STREAMS];
    char *copy[DEEP_STREAMS];
    double weights[DEEP_STREAMS][GROUP];
    for (ptrdiff_t i = 0; i < depth; i++) {
        rows[i] = row_of(&p->matrix, e.row_start + i, f.type);
        if (copies) copy[i] = copy_of(rounding, e.row_start + i, f.copy_type);
        UNROLLED (int v = 0; v < f.group; v++)
            weights[i][v] = vectors[v * p->vector_stride + e.row_start + i];
    }

    ptrdiff_t l = e.start;
    for (; l + PACKS * LANES <= e.stop; l += PACKS * LANES) {
        Pack sums[GROUP][PACKS], squares[PACKS], gains[PACKS], errors[PACKS];
        UNROLLED (int c = 0; c < PACKS; c++) {
            UNROLLED (int v = 0; v < f.group; v++)
                sums[v][c] = load(out + v * out_stride, l + c * LANES, OF_DOUBLE);
            if (f.with_squares) squares[c] = load(p->squares, l + c * LANES, OF_DOUBLE);
            if (copies) gains[c] = load(rounding->gains, l + c * LANES, OF_DOUBLE);
            if (copies) errors[c] = load(rounding->errors, l + c * LANES, OF_DOUBLE);
        }
        for (ptrdiff_t i = 0; i < depth; i++) {
            UNROLLED (int byte = 0; byte < PACKS * LANES * item_size(f.type); byte += LINE)
                PREFETCH(rows[i] + l * item_size(f.type) + byte + AHEAD);
            if (copies) PREFETCH(copy[i] + (next_copies + l) * item_size(f.copy_type), 1, 2);
            Pack entries[PACKS];
            UNROLLED (int c = 0; c < PACKS; c++) {
                entries[c] = load(rows[i], l + c * LANES, f.type);
                if (f.with_squares) squares[c] += entries[c] * entries[c];
                if (copies)
                    errors[c] += rounding_errors(copy[i], l + c * LANES, f.copy_type, LANES,
                                                 entries[c] * gains[c]);
            }
            UNROLLED (int v = 0; v < f.group; v++)
                UNROLLED (int c = 0; c < PACKS; c++) sums[v][c] += entries[c] * weights[i][v];
        }
        UNROLLED (int c = 0; c < PACKS; c++) {
            UNROLLED (int v = 0; v < f.group; v++)
                store(out + v * out_stride, l + c * LANES, sums[v][c]);
            if (f.with_squares) store(p->squares, l + c * LANES, squares[c]);
            if (copies) store(rounding->errors, l + c * LANES, errors[c]);
        }
    }
    for (; l < e.stop; l += LANES) { /* What is left, a pack or less at a time. */
        const ptrdiff_t count = smaller(LANES, e.stop - l);
        Pack sums[GROUP], squares, gains, errors;
        UNROLLED (int v = 0; v < f.group; v++)
            sums[v] = load_first(out + v * out_stride, l, OF_DOUBLE, count);
        if (f.with_squares) squares = load_first(p->squares, l, OF_DOUBLE, count);
        if (copies) gains = load_first(rounding->gains, l, OF_DOUBLE, count);
        if (copies) errors = load_first(rounding->errors, l, OF_DOUBLE, count);
        for (ptrdiff_t i = 0; i < depth; i++) {
            const Pack entries = load_first(rows[i], l, f.type, count);
            if (f.with_squares) squares += entries * entries;
            if (copies) errors += rounding_errors(copy[i], l, f.copy_type, count, entries * gains);
            UNROLLED (int v = 0; v < f.group; v++) sums[v] += entries * weights[i][v];
        }
        UNROLLED (int v = 0; v < f.group; v++) store_first(out + v * out_stride, l, count, sums[v]);
        if (f.with_squares) store_first(p->squares, l, count, squares);
        if (copies) store_first(rounding->errors, l, count, errors);
    }
}

INLINE void tile(int combining, const Product *p, const Rounding *rounding, Extent e, Form f)
{
    if (combining) combine_tile(p, rounding, e, f);
    else dots_tile(p, rounding, e, f);
}

/* Runs the tile that also measures the matrix, and returns how many vectors it took. */
INLINE int first_tile(int combining, const Product *p, const Rounding *rounding, Extent e, int type,
                      int copy_type)
{
    if (p->count == 1) tile(combining, p, rounding, e, (Form){1, type, 1, copy_type});
    else tile(combining, p, rounding, e, (Form){2, type, 1, copy_type});
    return smaller(p->count, 2);
}

/* Runs a tile on each group of vectors. */
INLINE void tiles(int combining, const Product *p, const Rounding *rounding, Extent e, int type)
{
    if (rounding && type == OF_DOUBLE && rounding->type == OF_INT8)
        e.first_vector = first_tile(combining, p, rounding, e, type, OF_INT8);
    else if (rounding && (type == OF_DOUBLE || type == OF_SINGLE))
        e.first_vector = first_tile(combining, p, rounding, e, type, OF_INT16);
    else if (p->squares)
        e.first_vector = first_tile(combining, p, NULL, e, type, NO_COPY);
    for (; e.first_vector < p->count; e.first_vector += GROUP)
        switch (p->count - e.first_vector) {
        case 1: tile(combining, p, NULL, e, (Form){1, type, 0, NO_COPY}); break;
        case 2: tile(combining, p, NULL, e, (Form){2, type, 0, NO_COPY}); break;
        case 3: tile(combining, p, NULL, e, (Form){3, type, 0, NO_COPY}); break;
        case 4: tile(combining, p, NULL, e, (Form){4, type, 0, NO_COPY}); break;
        case 5: tile(combining, p, NULL, e, (Form){5, type, 0, NO_COPY}); break;
        default: tile(combining, p, NULL, e, (Form){GROUP, type, 0, NO_COPY});
        }
}

/* A function for each type, since one for all of them would take much longer to compile. */
typedef void TypedTiles(const Product *p, const Rounding *rounding, Extent e);
#define FOR_EACH_TYPE(DO) DO(OF_DOUBLE) DO(OF_SINGLE) DO(OF_INT16) DO(OF_INT8) DO(OF_UINT8) DO(OF_BOOL)
#define DEFINE_ONE(name, combining, type)                                  \
    static void name(const Product *p, const Rounding *rounding, Extent e) \
    {                                                                      \
        tiles(combining, p, rounding, e, type);                            \
    }
#define DEFINE(type) DEFINE_ONE(dots_##type, 0, type) DEFINE_ONE(combine_##type, 1, type)
#define LIST(type) [type] = {dots_##type, combine_##type},
FOR_EACH_TYPE(DEFINE)
static const struct {
    TypedTiles *dots, *combine;
} TYPED[] = {FOR_EACH_TYPE(LIST)};

void NAMED(dots, VARIANT)(const Product *p, const Rounding *rounding, ptrdiff_t start, ptrdiff_t stop)
{
    /* One group streams whole rows. Several reuse a block of them from the cache. */
    const ptrdiff_t length = p->matrix.length, chunk = p->count <= GROUP ? 16 * CHUNK : CHUNK;
    const ptrdiff_t block = 48;
    for (ptrdiff_t i = start; i < stop; i += block)
        for (ptrdiff_t l = 0; l < length; l += chunk)
            TYPED[p->matrix.type].dots(
                p, rounding, (Extent){0, i, smaller(i + block, stop), l, smaller(l + chunk, length)});
}

void NAMED(combine, VARIANT)(const Product *p, const Rounding *rounding, ptrdiff_t start,
                             ptrdiff_t stop)
{
    const ptrdiff_t count = p->matrix.count, depth = p->count <= GROUP ? STREAMS : DEEP_STREAMS;
    const ptrdiff_t strip = p->count <= GROUP ? 16 * CHUNK : 2 * CHUNK;
    for (ptrdiff_t l = start; l < stop; l += strip)
        for (ptrdiff_t i = 0; i < count; i += depth)
            TYPED[p->matrix.type].combine(
                p, rounding, (Extent){0, i, smaller(i + depth, count), l, smaller(l + strip, stop)});
}
