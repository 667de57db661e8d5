"""How many threads the kernels may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A context variable, so that calls on different Python threads keep their own limits.
_limit: ContextVar[int | None] = ContextVar("onebit_thread_limit", default=None)


def _available() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # OpenMP allows a list, one count for each level of nesting.
    requested = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if requested.isdecimal() and int(requested) > 0:
        return min(int(requested), cores or 1)
    return cores or 1


def thread_count() -> int:
    """Return the number of threads that a kernel called from here may use."""
    return _limit.get() or _available()


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """Keep the kernels called in this block to at most `threads` threads."""
    available = _available()
    token = _limit.set(min(threads or available, available))
    try:
        yield
    finally:
        _limit.reset(token)
