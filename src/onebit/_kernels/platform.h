/* All that the kernels ask of the operating system and the CPU. */
#ifndef ONEBIT_PLATFORM_H
#define ONEBIT_PLATFORM_H

#include <stddef.h>

enum { MOST_THREADS = 64 };

/* Calls `work(shared)` on this thread and on up to `count` - 1 new ones, and waits for them all.
 * Fewer run if the system refuses a thread, and never more than MOST_THREADS. */
void run_on_threads(void (*work)(void *), void *shared, int count);

#if defined(_WIN32)
typedef volatile long long Counter; /* MSVC has no <stdatomic.h>. */
#else
typedef _Atomic ptrdiff_t Counter;
#endif

/* Adds `step` atomically, and returns the value from before. */
ptrdiff_t fetch_and_add(Counter *counter, ptrdiff_t step);

/* Seconds since some moment in the past, on a clock that is never set. */
double monotonic_seconds(void);

/* The machine's memory in bytes, or infinity if the system does not tell. */
double physical_memory(void);

/* The variants of the tiles. A CPU that can run one can run those before it. */
enum { PLAIN, BASELINE, AVX2, AVX512 };

/* The last of them that is in this build and that this CPU can run. */
int best_variant(void);

#endif
