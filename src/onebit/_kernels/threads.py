"""How many threads the kernels may use."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from onebit._kernels import cgroups

# A context variable, so that calls on different Python threads keep their own limits.
_limit: ContextVar[int | None] = ContextVar("onebit_thread_limit", default=None)
_cpu_quota = cache(cgroups.cpu_quota)  # Its files take longer to read than a small product.


@cache
def _blas_pools() -> Any:
    return sys.modules["threadpoolctl"].ThreadpoolController().select(user_api="blas")


def _threadpoolctl_limit() -> float:
    """Return the limit on BLAS, which is the only trace that ``threadpool_limits`` leaves."""
    # Whoever has set a limit has imported the module.
    if not hasattr(sys.modules.get("threadpoolctl"), "ThreadpoolController"):
        return math.inf
    counts = (pool.num_threads for pool in _blas_pools().lib_controllers)
    # The largest, since a library that was built without threads always says one.
    return max(filter(None, counts), default=math.inf)


def _available() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1, _cpu_quota(), _threadpoolctl_limit()]
    # OpenMP allows a list, one count for each level of nesting.
    requested = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if requested.isdecimal() and int(requested) > 0:
        limits.append(int(requested))
    return math.ceil(min(limits))


def thread_count() -> int:
    """Return the number of threads that a kernel called from here may use."""
    return _limit.get() or _available()


def allowed(threads: int | None) -> int:
    """Return how many threads there are to use, if the caller wants at most `threads`."""
    return 1 if threads == 1 else min(threads or sys.maxsize, _available())


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """Keep the kernels called in this block to at most `threads` threads."""
    token = _limit.set(allowed(threads))
    try:
        yield
    finally:
        _limit.reset(token)
