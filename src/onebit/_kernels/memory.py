"""Refusing a workspace that cannot fit, which an overcommitting system would grant."""

import os

from onebit._kernels import cgroups

_SURELY_FITS = 1 << 26


def require_memory(size: float) -> None:
    """Raise MemoryError if `size` bytes are more than the machine has, or the process may use."""
    if size <= _SURELY_FITS:
        return
    limit = cgroups.memory_limit()
    if hasattr(os, "sysconf"):  # Windows lacks it, but does not overcommit either.
        limit = min(limit, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if size > limit:
        raise MemoryError(f"it needs {size / 2**30:.1f} GiB, and there are {limit / 2**30:.1f}")
