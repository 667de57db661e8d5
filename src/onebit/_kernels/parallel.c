/* Threads start and end within each call. With no pool there is nothing to spin between
 * calls, to share between Python threads or to repair after a fork. */
#include "parallel.h"

#include <pthread.h>
#include <stdatomic.h>
#include <string.h>

enum {
    MOST_THREADS = 64,
    WORK_PER_THREAD = 2000000, /* Multiply-adds that repay the start of a thread. */
    READ_COST = 6,             /* Multiply-adds that take as long as reading one entry... */
    MISS_COST = 60             /* ...and as one cache miss. */
};

#if defined(__x86_64__)
static Tiles *const DOTS[] = {dots_baseline, dots_avx2, dots_avx512};
static Tiles *const COMBINE[] = {combine_baseline, combine_avx2, combine_avx512};

int best_variant(void)
{
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return BASELINE;
    return __builtin_cpu_supports("avx512f") ? AVX512 : AVX2;
}
#else
static Tiles *const DOTS[] = {dots_baseline};
static Tiles *const COMBINE[] = {combine_baseline};

int best_variant(void) { return BASELINE; }
#endif

/* A range that threads claim piece by piece, so a slow one does not hold up the rest. */
typedef struct {
    Tiles *tiles;
    const Product *product; /* Either this and `tiles`, or `gather`. */
    const Gather *gather;
    ptrdiff_t size, piece;
    atomic_ptrdiff_t next;
} Job;

static inline void gather_items(const Gather *g, ptrdiff_t start, ptrdiff_t stop, size_t size)
{
    /* Enough rows at a time to fill whole cache lines of the output. */
    const ptrdiff_t depth = 16, ahead = 2;
    for (ptrdiff_t first = start; first < stop; first += depth) {
        const ptrdiff_t last = first + depth < stop ? first + depth : stop;
        for (ptrdiff_t j = 0; j < g->column_count; j++) {
            const char *column = g->source + g->columns[j] * size;
            const char *later = g->source + g->columns[j + ahead < g->column_count ? j + ahead : j] * size;
            char *out = g->out + j * g->out_stride;
            for (ptrdiff_t i = first; i < last; i++) {
                __builtin_prefetch(later + i * g->stride, 0, 1);
                memcpy(out + i * size, column + i * g->stride, size);
            }
        }
    }
}

static void *work(void *shared)
{
    Job *job = shared;
    for (ptrdiff_t start; (start = atomic_fetch_add(&job->next, job->piece)) < job->size;) {
        ptrdiff_t stop = start + job->piece < job->size ? start + job->piece : job->size;
        if (job->product) job->tiles(job->product, start, stop);
        else if (job->gather->item_size == 4) gather_items(job->gather, start, stop, 4);
        else if (job->gather->item_size == 8) gather_items(job->gather, start, stop, 8);
        else gather_items(job->gather, start, stop, 16);
    }
    return NULL;
}

/* Pieces are multiples of `grain` and at most about `longest`. */
static void run(Job *job, double cost, int threads, ptrdiff_t grain, ptrdiff_t longest)
{
    if (threads > MOST_THREADS) threads = MOST_THREADS;
    if (threads > cost / WORK_PER_THREAD) threads = (int)(cost / WORK_PER_THREAD);
    if (threads < 1) threads = 1;
    ptrdiff_t pieces = threads == 1 ? 1 : threads * (job->size / (threads * longest) + 1);
    job->piece = (job->size / (pieces * grain) + 1) * grain;

    pthread_t helpers[MOST_THREADS];
    int started = 0;
    while (started + 1 < threads && (started + 1) * job->piece < job->size
           && pthread_create(&helpers[started], NULL, work, job) == 0)
        started++;
    work(job);
    while (started) pthread_join(helpers[--started], NULL);
}

static double cost_of(const Product *p)
{
    return (double)p->matrix.count * p->matrix.length * (p->count + READ_COST);
}

void run_dots(const Product *product, int variant, int threads)
{
    Job job = {.tiles = DOTS[variant], .product = product, .size = product->matrix.count};
    run(&job, cost_of(product), threads, 4, 47);
}

void run_combine(const Product *product, int variant, int threads)
{
    Job job = {.tiles = COMBINE[variant], .product = product, .size = product->matrix.length};
    run(&job, cost_of(product), threads, 32, 4000);
}

void run_gather(const Gather *gather, int threads)
{
    Job job = {.gather = gather, .size = gather->row_count};
    run(&job, (double)gather->row_count * gather->column_count * MISS_COST, threads, 16, 256);
}
