/* The C kernels against plain loops, for targets that have no Python. tools/cross-check runs it.
 *
 * Entries are small multiples of a power of two, so every sum is exact in any order, and results
 * are compared for equality. Rows are padded and misaligned, and the padding must not change. */
#include "parallel.h"

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PADDING = 3, NO_COPY = -1 };

typedef struct {
    ptrdiff_t rows, length, vectors;
    int threads;
} Shape;

/* Each size of a group of vectors, ragged edges, several strips, and enough work for four threads. */
static const Shape SHAPES[] = {
    {1, 1, 1, 1},    {1, 37, 2, 1},   {37, 1, 3, 1},     {7, 9, 4, 1},    {33, 65, 5, 1},
    {50, 131, 6, 1}, {19, 200, 7, 1}, {21, 1031, 15, 1}, {5, 8300, 1, 1}, {901, 1031, 3, 4},
};

static int passed, failed;

static int record(int is_right)
{
    ++*(is_right ? &passed : &failed);
    return is_right;
}

/* From `least` to `most`, and the same on every platform. */
static int draw(int least, int most)
{
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return least + (int)((state >> 8) % (uint32_t)(most - least + 1));
}

static void *zeros(ptrdiff_t count, ptrdiff_t size)
{
    void *memory = calloc(count, size);
    if (!memory) abort();
    return memory;
}

static void *random_entries(ptrdiff_t count, int type)
{
    void *data = zeros(count, item_size(type));
    for (ptrdiff_t i = 0; i < count; i++)
        switch (type) {
        case OF_DOUBLE: ((double *)data)[i] = draw(-999, 999) / 8.0; break;
        case OF_SINGLE: ((float *)data)[i] = draw(-999, 999) / 8.0f; break;
        case OF_INT16: ((int16_t *)data)[i] = (int16_t)draw(-400, 400); break;
        case OF_BOOL: ((uint8_t *)data)[i] = (uint8_t)(draw(0, 1) * draw(1, 255)); break;
        default: ((uint8_t *)data)[i] = (uint8_t)draw(0, 255);
        }
    return data;
}

static double entry(const void *data, ptrdiff_t i, int type)
{
    switch (type) {
    case OF_DOUBLE: return ((const double *)data)[i];
    case OF_SINGLE: return ((const float *)data)[i];
    case OF_INT16: return ((const int16_t *)data)[i];
    case OF_INT8: return ((const int8_t *)data)[i];
    case OF_UINT8: return ((const uint8_t *)data)[i];
    default: return ((const uint8_t *)data)[i] != 0;
    }
}

static double matrix_entry(const Rows *rows, ptrdiff_t i, ptrdiff_t l)
{
    return entry(rows->data, (rows->chosen ? rows->chosen[i] : i) * rows->stride + l, rows->type);
}

static int sums_equal(const void *sums, const double *expected, ptrdiff_t count, int in_integers)
{
    for (ptrdiff_t j = 0; j < count; j++)
        if (expected[j] != (in_integers ? ((const int32_t *)sums)[j] : ((const double *)sums)[j]))
            return 0;
    return 1;
}

/* Whether `out` and `squares` hold `times` the product. */
static int product_is_right(const Product *p, Method method, int times)
{
    double *out = zeros(p->count * p->out_stride, sizeof(double));
    double *squares = zeros(p->out_stride, sizeof(double));
    const int vector_type = method.in_integers ? OF_INT16 : OF_DOUBLE;
    for (ptrdiff_t i = 0; i < p->matrix.count; i++)
        for (ptrdiff_t l = 0; l < p->matrix.length; l++) {
            const ptrdiff_t kept = method.combining ? l : i, summed = method.combining ? i : l;
            const double value = matrix_entry(&p->matrix, i, l);
            squares[kept] += times * value * value;
            for (ptrdiff_t v = 0; v < p->count; v++)
                out[v * p->out_stride + kept] +=
                    times * value * entry(p->vectors, v * p->vector_stride + summed, vector_type);
        }
    const int is_right =
        sums_equal(p->out, out, p->count * p->out_stride, method.in_integers)
        && (!p->squares || sums_equal(p->squares, squares, p->out_stride, method.in_integers));
    free(out), free(squares);
    return is_right;
}

/* Variants may break ties differently, so any nearest integer will do. */
static int copy_is_right(const Product *p, Method method, int times)
{
    const Rounding *r = method.rounding;
    const double most = r->type == OF_INT8 ? INT8_MAX : INT16_MAX;
    double *errors = zeros(p->out_stride, sizeof(double));
    int is_right = 1;
    for (ptrdiff_t i = 0; i < p->matrix.count; i++) {
        for (ptrdiff_t l = 0; l < p->matrix.length; l++) {
            const ptrdiff_t kept = method.combining ? l : i;
            const double scaled = matrix_entry(&p->matrix, i, l) * r->gains[kept];
            const double whole = entry(r->data, i * r->stride + l, r->type);
            is_right &= fabs(whole - fmax(-most, fmin(scaled, most))) <= 0.5;
            errors[kept] += times * (scaled - whole) * (scaled - whole);
        }
        for (ptrdiff_t l = p->matrix.length; l < r->stride; l++)
            is_right &= entry(r->data, i * r->stride + l, r->type) == 0;
    }
    is_right &= sums_equal(r->errors, errors, p->out_stride, 0);
    free(errors);
    return is_right;
}

static void check_product(Shape s, Method method, int type, int with_squares, int copy_type)
{
    const ptrdiff_t stride = s.length + PADDING;
    const ptrdiff_t width = (method.combining ? s.length : s.rows) + PADDING;
    const ptrdiff_t depth = (method.combining ? s.rows : s.length) + PADDING;
    char *matrix = random_entries(s.rows * stride, type);
    void *vectors = random_entries(s.vectors * depth, method.in_integers ? OF_INT16 : OF_DOUBLE);
    ptrdiff_t *chosen = draw(0, 1) ? zeros(s.rows, sizeof *chosen) : NULL;
    for (ptrdiff_t i = 0; chosen && i < s.rows; i++) chosen[i] = draw(0, (int)s.rows - 1);
    const Product p = {
        {matrix + item_size(type), type, s.rows, s.length, stride, chosen},
        vectors, s.vectors, depth, zeros(s.vectors * width, sizeof(double)), width,
        with_squares ? zeros(width, sizeof(double)) : NULL,
    };
    /* The larger gains carry entries beyond the range of the copy. */
    double *gains = zeros(width, sizeof(double));
    for (ptrdiff_t j = 0; j < width; j++) gains[j] = draw(1, copy_type == OF_INT8 ? 8 : 1600) / 4.0;
    const Rounding rounding = {
        zeros(s.rows * stride, sizeof(int16_t)), copy_type, stride, gains, zeros(width, sizeof(double)),
    };
    if (copy_type != NO_COPY) method.rounding = &rounding;

    /* Twice, since a product must add to what is there. */
    run_product(&p, method, s.threads);
    run_product(&p, method, s.threads);
    if (!record(product_is_right(&p, method, 2) && (!method.rounding || copy_is_right(&p, method, 2))))
        printf("wrong: variant %d, integers %d, combining %d, type %d, squares %d, copy %d, %d x %d\n",
               method.variant, method.in_integers, method.combining, type, with_squares, copy_type,
               (int)s.rows, (int)s.length);
    free(matrix), free(vectors), free(chosen), free(p.out), free(p.squares);
    free(gains), free(rounding.data), free(rounding.errors);
}

static void check_products(Shape s, int variant, int combining)
{
    const Method in_doubles = {variant, 0, combining, NULL};
    const Method in_integers = {variant, 1, combining, NULL};
    for (int type = OF_DOUBLE; type <= OF_BOOL; type++)
        for (int with_squares = 0; with_squares < 2; with_squares++) {
            check_product(s, in_doubles, type, with_squares, NO_COPY);
            if (type >= OF_INT16) check_product(s, in_integers, type, with_squares, NO_COPY);
        }
    check_product(s, in_doubles, OF_DOUBLE, 1, OF_INT8);
    check_product(s, in_doubles, OF_DOUBLE, 1, OF_INT16);
    check_product(s, in_doubles, OF_SINGLE, 1, OF_INT16);
}

static void check_gather(Shape s, ptrdiff_t size)
{
    enum { COLUMNS = 151 };
    ptrdiff_t columns[COLUMNS];
    for (int j = 0; j < COLUMNS; j++) columns[j] = draw(0, (int)s.length - 1);
    const ptrdiff_t stride = (s.length + PADDING) * size, out_stride = (s.rows + PADDING) * size;
    char *source = random_entries(s.rows * stride, OF_UINT8);
    char *out = zeros(COLUMNS, out_stride), *expected = zeros(COLUMNS, out_stride);
    for (ptrdiff_t i = 0; i < s.rows; i++)
        for (int j = 0; j < COLUMNS; j++)
            memcpy(expected + j * out_stride + i * size, source + i * stride + columns[j] * size, size);
    run_gather(&(Gather){source, s.rows, stride, size, columns, COLUMNS, out, out_stride}, s.threads);
    if (!record(memcmp(out, expected, COLUMNS * out_stride) == 0))
        printf("wrong: gather of %d bytes, %d x %d\n", (int)size, (int)s.rows, (int)s.length);
    free(source), free(out), free(expected);
}

/* The transform of column j of the identity is -1 to the number of bits that i and j share. */
static void check_hadamard(ptrdiff_t length, int variant)
{
    double *x = zeros(length, sizeof(double));
    const ptrdiff_t j = draw(0, (int)length - 1);
    x[j] = 1;
    run_hadamard(x, 1, length, variant, 1);
    int is_right = 1;
    for (ptrdiff_t i = 0; i < length; i++) {
        double sign = 1;
        for (ptrdiff_t shared = i & j; shared; shared &= shared - 1) sign = -sign;
        is_right &= x[i] == sign;
    }
    if (!record(is_right)) printf("wrong: variant %d, Hadamard of %d\n", variant, (int)length);
    free(x);
}

enum { THREADS = 4, STEPS = 1000000 };

static void count_up(void *counter)
{
    for (int step = 0; step < STEPS; step++) fetch_and_add(counter, 1);
}

static void check_platform(double start)
{
    Counter counter = 0;
    run_on_threads(count_up, (void *)&counter, THREADS);
    if (!record(counter == THREADS * STEPS)) puts("wrong: threads or their counter");
    const double elapsed = monotonic_seconds() - start, memory = physical_memory();
    if (!record(elapsed > 0 && elapsed < 3600)) puts("wrong: clock");
    if (!record(memory > 1e8 && memory < 1e15)) puts("wrong: memory");
}

int main(void)
{
    static const char *const NAMES[] = {"plain", "baseline", "avx2", "avx512"};
    const double start = monotonic_seconds();
    printf("Variants up to %s\n", NAMES[best_variant()]);
    for (size_t k = 0; k < sizeof SHAPES / sizeof *SHAPES; k++) {
        for (int variant = PLAIN; variant <= best_variant(); variant++)
            for (int combining = 0; combining < 2; combining++)
                check_products(SHAPES[k], variant, combining);
        for (ptrdiff_t size = 1; size <= 16; size *= 2) check_gather(SHAPES[k], size);
    }
    for (int variant = PLAIN; variant <= best_variant(); variant++)
        for (ptrdiff_t length = 1; length <= 1 << 14; length *= 2) check_hadamard(length, variant);
    check_platform(start);
    printf("%d passed, %d failed\n", passed, failed);
    return failed > 0;
}
