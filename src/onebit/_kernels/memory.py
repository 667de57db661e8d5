"""Refusing a workspace that cannot fit, which an overcommitting system would grant."""

from onebit._kernels import cgroups, native

_SURELY_FITS = 1 << 26


def require_memory(size: float) -> None:
    """Raise MemoryError if `size` bytes are more than the machine has, or the process may use."""
    if size <= _SURELY_FITS:
        return
    limit = min(cgroups.memory_limit(), native.machine_memory())
    if size > limit:
        raise MemoryError(f"it needs {size / 2**30:.1f} GiB, and there are {limit / 2**30:.1f}")
