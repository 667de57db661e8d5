#define _DEFAULT_SOURCE /* Under strict C11, the C library would hide its clocks. */
#include "platform.h"

#include <math.h>

typedef struct {
    void (*work)(void *);
    void *shared;
} Call;

#if defined(_WIN32)
#include <process.h>
#include <windows.h>

typedef HANDLE Thread;

static unsigned __stdcall enter(void *argument)
{
    const Call *call = argument;
    call->work(call->shared);
    return 0;
}

static int start(Thread *thread, Call *call)
{
    *thread = (HANDLE)_beginthreadex(NULL, 0, enter, call, 0, NULL);
    return *thread != NULL;
}

static void join(Thread thread)
{
    WaitForSingleObject(thread, INFINITE);
    CloseHandle(thread);
}

ptrdiff_t fetch_and_add(Counter *counter, ptrdiff_t step)
{
    return (ptrdiff_t)InterlockedExchangeAdd64(counter, step);
}

double monotonic_seconds(void) { return 1e-3 * (double)GetTickCount64(); }

double physical_memory(void)
{
    MEMORYSTATUSEX status = {.dwLength = sizeof status};
    return GlobalMemoryStatusEx(&status) ? (double)status.ullTotalPhys : INFINITY;
}

#else
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>
#include <unistd.h>

typedef pthread_t Thread;

static void *enter(void *argument)
{
    const Call *call = argument;
    call->work(call->shared);
    return NULL;
}

static int start(Thread *thread, Call *call) { return pthread_create(thread, NULL, enter, call) == 0; }

static void join(Thread thread) { pthread_join(thread, NULL); }

ptrdiff_t fetch_and_add(Counter *counter, ptrdiff_t step) { return atomic_fetch_add(counter, step); }

double monotonic_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

double physical_memory(void)
{
    const long pages = sysconf(_SC_PHYS_PAGES);
    return pages > 0 ? (double)pages * (double)sysconf(_SC_PAGESIZE) : INFINITY;
}
#endif

void run_on_threads(void (*work)(void *), void *shared, int count)
{
    Call call = {work, shared};
    Thread helpers[MOST_THREADS];
    int started = 0;
    while (started + 1 < count && started + 1 < MOST_THREADS && start(&helpers[started], &call))
        started++;
    work(shared);
    while (started) join(helpers[--started]);
}

#if defined(PLAIN_C)
int best_variant(void) { return PLAIN; }

#elif defined(__x86_64__)
/* __builtin_cpu_supports needs a run-time library that Apple's toolchain does not always link. */
#include <cpuid.h>

/* Bits of XCR0, in which the system says which registers it saves when it switches threads.
 * macOS sets those of AVX-512 only after their first use, and so gets AVX2. */
enum { SAVES_AVX = 0x06, SAVES_AVX512 = 0xe0 };

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

int best_variant(void)
{
    unsigned basic, extended, saved, a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &basic, &d) || !has_all(basic, bit_OSXSAVE | bit_AVX | bit_FMA))
        return BASELINE;
    if (!__get_cpuid_count(7, 0, &a, &extended, &c, &d)) return BASELINE;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!has_all(saved, SAVES_AVX) || !has_all(extended, bit_AVX2)) return BASELINE;
    const unsigned avx512 = bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL;
    return has_all(saved, SAVES_AVX512) && has_all(extended, avx512) ? AVX512 : AVX2;
}

#else
int best_variant(void) { return BASELINE; }
#endif
