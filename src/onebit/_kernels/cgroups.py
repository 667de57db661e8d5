"""The limits that a container, Slurm or systemd puts on this process through Linux's cgroups."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP, _MOUNT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """Yield the process's own group and its ancestors, whose limits bind it too.

    A container often has its own group mounted as the root, so only that folder may exist.
    """
    memberships = []
    with suppress(OSError):
        memberships = _MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    for membership in memberships or ["0::/", f"1:{controller}:/"]:
        _, controllers, group = membership.split(":", 2)
        if not controllers or controller in controllers.split(","):
            # Version 2 has one tree, which names no controller. Version 1 has a tree for each.
            tree = _MOUNT / controller if controllers else _MOUNT
            own = PurePosixPath(group.lstrip("/"))
            yield from (tree / folder for folder in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """Read a limit. There is none if its file is absent, or says "max" or -1."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        return numbers if min(numbers) > 0 else []
    return []


def cpu_quota() -> float:
    """Return how many cores' worth of time the process may use, or infinity."""
    limits = (
        _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for folder in _folders("cpu")
    )
    return min((limit[0] / limit[1] for limit in limits if len(limit) == 2), default=math.inf)


def memory_limit() -> float:
    """Return how many bytes the process may use, or infinity."""
    limits = (
        _numbers(folder, "memory.max") or _numbers(folder, "memory.limit_in_bytes")
        for folder in _folders("memory")
    )
    return min((limit[0] for limit in limits if limit), default=math.inf)
