/* Threads start and end within each call. With no pool there is nothing to spin between
 * calls, to share between Python threads or to repair after a fork. */
#include "parallel.h"

#include "compiler.h"

#include <string.h>

enum {
    WORK_PER_THREAD = 4000000, /* Multiply-adds that repay the start of a thread. */
    READ_COST = 6,             /* Multiply-adds that take as long as reading one entry... */
    MISS_COST = 60,            /* ...and as one cache miss. */
    PAGE = 4096,
    HUGE_PAGE = 2 << 20
};

#if defined(PLAIN_C)
#define BY_VARIANT(OF) {OF(plain)}
#elif defined(__x86_64__)
#define BY_VARIANT(OF) {OF(plain), OF(baseline), OF(avx2), OF(avx512)}
#else
#define BY_VARIANT(OF) {OF(plain), OF(baseline)}
#endif

/* By variant, then by whether they work in integers, then by whether they combine. */
#define KERNELS(name) {{dots_##name, combine_##name}, {integer_dots_##name, integer_combine_##name}}
static Tiles *const TILES[][2][2] = BY_VARIANT(KERNELS);
#define HADAMARD(name) hadamard_##name
static Hadamard *const HADAMARDS[] = BY_VARIANT(HADAMARD);

/* A range that threads claim piece by piece, so a slow one does not hold up the rest. */
typedef struct {
    Piece *do_piece;
    const void *task;
    ptrdiff_t size, piece;
    Counter next;
} Job;

static void work(void *shared)
{
    Job *job = shared;
    for (ptrdiff_t start; (start = fetch_and_add(&job->next, job->piece)) < job->size;) {
        const ptrdiff_t stop = start + job->piece < job->size ? start + job->piece : job->size;
        job->do_piece(job->task, start, stop);
    }
}

void run_pieces(Piece *do_piece, const void *task, Division d, int threads)
{
    if (threads > MOST_THREADS) threads = MOST_THREADS;
    if ((double)threads * WORK_PER_THREAD > d.cost) threads = (int)(d.cost / WORK_PER_THREAD);
    if (threads <= 1) {
        if (d.size > 0) do_piece(task, 0, d.size);
        return;
    }
    ptrdiff_t pieces = threads * (d.size / (threads * d.longest) + 1);
    Job job = {do_piece, task, d.size, .piece = (d.size / (pieces * d.grain) + 1) * d.grain};
    pieces = (job.size + job.piece - 1) / job.piece;
    run_on_threads(work, &job, pieces < threads ? (int)pieces : threads);
}

typedef struct {
    Tiles *tiles;
    const Product *product;
    const Rounding *rounding;
} Multiplication;

static void multiply_piece(const void *task, ptrdiff_t start, ptrdiff_t stop)
{
    const Multiplication *m = task;
    m->tiles(m->product, m->rounding, start, stop);
}

void run_product(const Product *p, Method method, int threads)
{
    Tiles *const tiles = TILES[method.variant][method.in_integers][method.combining];
    const Multiplication task = {tiles, p, method.rounding};
    const double cost = (double)p->matrix.count * p->matrix.length * (p->count + READ_COST);
    /* Short stretches of each row would leave the hardware too little to prefetch. */
    const Division by_columns = {p->matrix.length, cost, 64, method.in_integers ? 16000 : 4000};
    const Division by_rows = {p->matrix.count, cost, 4, 47};
    run_pieces(multiply_piece, &task, method.combining ? by_columns : by_rows, threads);
}

typedef struct {
    Hadamard *hadamard;
    double *rows;
    ptrdiff_t length;
} Transform;

static void transform_piece(const void *task, ptrdiff_t start, ptrdiff_t stop)
{
    const Transform *t = task;
    for (ptrdiff_t i = start; i < stop; i++) t->hadamard(t->rows + i * t->length, t->length);
}

void run_hadamard(double *rows, ptrdiff_t count, ptrdiff_t length, int variant, int threads)
{
    const Transform task = {HADAMARDS[variant], rows, length};
    const double cost = (double)count * length * 2 * READ_COST;
    run_pieces(transform_piece, &task, (Division){count, cost, 1, 1}, threads);
}

static inline void gather_items(const Gather *g, ptrdiff_t start, ptrdiff_t stop, size_t size)
{
    /* Enough rows at a time to fill whole cache lines of the output. */
    const ptrdiff_t depth = 16, ahead = 4, stride = g->stride, count = g->column_count;
    for (ptrdiff_t first = start; first < stop; first += depth) {
        const ptrdiff_t last = first + depth < stop ? first + depth : stop;
        for (ptrdiff_t j = 0; j < count; j++) {
            const char *column = g->source + g->columns[j] * size;
            const char *later = j + ahead < count ? g->source + g->columns[j + ahead] * size
                                                  : column + depth * stride;
            char *out = g->out + j * g->out_stride;
            for (ptrdiff_t i = first; i < last; i++) {
                PREFETCH(later + i * stride, 0, 1);
                memcpy(out + i * size, column + i * stride, size);
            }
        }
    }
}

static void gather_piece(const void *task, ptrdiff_t start, ptrdiff_t stop)
{
    const Gather *g = task;
    switch (g->item_size) {
    case 1: gather_items(g, start, stop, 1); break;
    case 2: gather_items(g, start, stop, 2); break;
    case 4: gather_items(g, start, stop, 4); break;
    case 8: gather_items(g, start, stop, 8); break;
    default: gather_items(g, start, stop, 16);
    }
}

void run_gather(const Gather *gather, int threads)
{
    const double cost = (double)gather->row_count * gather->column_count * MISS_COST;
    run_pieces(gather_piece, gather, (Division){gather->row_count, cost, 16, 256}, threads);
}

static void touch_piece(const void *memory, ptrdiff_t start, ptrdiff_t stop)
{
    for (ptrdiff_t byte = start; byte < stop; byte += PAGE) ((volatile char *)memory)[byte] = 0;
}

void touch_pages(char *memory, ptrdiff_t size, int threads)
{
    run_pieces(touch_piece, memory, (Division){size, (double)size, PAGE, 8 * HUGE_PAGE}, threads);
}
