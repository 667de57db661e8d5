/* Hints that each compiler spells in its own way. None of them changes a result. */
#ifndef ONEBIT_COMPILER_H
#define ONEBIT_COMPILER_H

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#elif defined(_MSC_VER)
#define INLINE static __forceinline
#else
#define INLINE static inline
#endif

/* A `for` whose count is a small constant. */
#if defined(__GNUC__)
#define UNROLLED _Pragma("GCC unroll 8") for
#else
#define UNROLLED for
#endif

/* After the address may come 1 for a write, and then how near to keep the line, from 0 to 3.
 * Plain C steps by single entries, and would spend more on asking than it saved. */
#if defined(__GNUC__) && !defined(PLAIN_C)
#define PREFETCH __builtin_prefetch
#else
#define PREFETCH(...) MENTION_FIRST(__VA_ARGS__, 0)
#define MENTION_FIRST(address, ...) ((void)(address))
#endif

/* Loads a value once. GCC would load it again within each multiply-add, and run out of load ports. */
#if defined(__GNUC__) && defined(__AVX2__) && !defined(PLAIN_C)
#define KEEP_IN_REGISTER(value) __asm__("" : "+v"(value))
#else
#define KEEP_IN_REGISTER(value) ((void)0)
#endif

#endif
