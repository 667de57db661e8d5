"""Refusing a workspace that cannot fit, which an overcommitting system would grant."""

import os
from contextlib import suppress
from pathlib import Path

_SURELY_FITS = 1 << 26
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(size: float) -> None:
    """Raise MemoryError if `size` bytes are more than the machine, or its container, has."""
    if size <= _SURELY_FITS:
        return
    limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # There is no such file, or it says "max".
            limit = min(limit, int(Path(name).read_text()))
    if size > limit:
        raise MemoryError(f"it needs {size / 2**30:.1f} GiB, and there are {limit / 2**30:.1f}")
