"""How many threads the kernels may use."""

import math
import os
import sys
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any

from onebit._kernels import cgroups

# A context variable, so that calls on different Python threads keep their own limits.
_limit: ContextVar["limited_to | None"] = ContextVar("onebit_thread_limit", default=None)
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
    limit = _limit.get()
    if limit is None:
        return _available()
    if not limit.count:
        limit.count = min(limit.wanted or sys.maxsize, _available())
    return limit.count


class limited_to:
    """Keep the kernels called in this block to at most `threads` threads.

    The cores are counted when first needed, which for a small problem is never.
    """

    def __init__(self, threads: int | None) -> None:
        self.wanted, self.count = threads, int(threads == 1)

    def __enter__(self) -> None:
        self._token = _limit.set(self)

    def __exit__(self, *_: object) -> None:
        _limit.reset(self._token)


def show_to_threadpoolctl() -> None:
    """Offer these threads to threadpoolctl as a BLAS library's, if it is installed."""
    with suppress(ImportError):
        pools = import_module("threadpoolctl")

        class Controller(pools.LibController):  # type: ignore[misc,name-defined]
            user_api, internal_api = "blas", "onebit"
            filename_prefixes, check_symbols = ("_pdas.",), ("PyInit__pdas",)
            limit = os.cpu_count()

            def get_num_threads(self) -> int | None:
                return Controller.limit

            def set_num_threads(self, num_threads: int) -> None:
                Controller.limit = num_threads

            def get_version(self) -> None:
                return None

        pools.register(Controller)


if sys.platform == "darwin":  # NumPy may use Accelerate, on which threadpoolctl sets no limit.
    show_to_threadpoolctl()
