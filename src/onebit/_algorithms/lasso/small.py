"""Running the paths of a small matrix in compiled code, and those of a batch on all cores."""

from collections import deque
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from onebit._algorithms.lasso.members import FromArray, FromGram, FromProducts, Source
from onebit._algorithms.lasso.plan import Plan
from onebit._algorithms.lasso.resident import ResidentPath
from onebit._algorithms.lasso.trace import Segment, Trace
from onebit._arrays import Array, Floats
from onebit._kernels.products import dots, fill_gram
from onebit._kernels.threads import thread_count
from onebit._kernels.workers import share_out
from onebit._sensing.base import Sensing
from onebit._sensing.dense import Dense

MOST_ENTRIES = 1 << 22  # Beyond this, a certificate saves more than the interpreter costs.
MOST_COLUMNS, MOST_POINTS = 1024, 4096  # A path that needs more goes on in the general way.
MOST_GRAM_ENTRIES = 1 << 23
_BLOCK = 1 << 19  # Correlations of the problems that are solved together.
# Multiply-adds. A path takes some sweeps and, if the matrix has wrappers, some time in Python.
_SWEEPS, _INTERPRETER = 30, 5e6
_WORK_PER_THREAD = 4e7
_MOST_KEPT = 1 << 22  # Numbers in a workspace that is kept for the next call.
READ_IN_PLACE = np.dtype(float), np.dtype(np.float32)


class Room(NamedTuple):
    """The dimensions of a workspace, for a matrix whose entries have `width` parts."""

    m: int
    n: int
    width: int
    capacity: int
    points: int

    @classmethod
    def for_plan(cls, m: int, n: int, width: int, plan: Plan) -> "Room":
        """Allow for the largest support, and for the columns that will be tried in vain."""
        support = m if plan.max_support is None else min(width * plan.max_support, m)
        capacity = min(4 * support + 128 * width, MOST_COLUMNS, n)
        return cls(m, n, width, capacity, min(plan.length, MOST_POINTS))

    def borrow(self) -> ResidentPath:
        """Return a workspace, which is the one last given back if that is alike."""
        try:
            room, path = _idle.pop()
        except IndexError:
            return ResidentPath(*self)
        return path if room == self else ResidentPath(*self)

    def give_back(self, path: ResidentPath) -> None:
        """Keep a workspace, since fresh memory takes longer to touch than a small path to solve."""
        m, n, _, capacity, points = self
        if capacity * (2 * capacity + m + points) + 32 * (m + n) <= _MOST_KEPT:
            _idle.append((self, path))


_idle: deque[tuple[Room, ResidentPath]] = deque(maxlen=1)


def suits(sensing: Sensing, plan: Plan) -> bool:
    """Tell whether paths should begin in compiled code."""
    (m, n), width = sensing.shape, sensing.entry_width
    if not plan.is_dense or plan.max_iter is not None or m * n > MOST_ENTRIES:
        return False
    if plan.guess is None:
        return True
    guessed = width * int(np.count_nonzero(plan.guess))
    return min(guessed, n) <= Room.for_plan(m, n, width, plan).capacity


def followed(
    sensing: Sensing, targets: Floats, plan: Plan, traces: Iterator[Trace]
) -> Iterator[Trace]:
    """Yield the `traces` of the `targets`, each filled as far as there was room for it."""
    (m, n), step = sensing.shape, max(_BLOCK // max(sensing.shape), 64)
    room, array = Room.for_plan(m, n, sensing.entry_width, plan), _array_of(sensing)
    source: Source = FromProducts(sensing) if array is None else FromArray(array)
    work = _SWEEPS * m * n + _INTERPRETER * (array is None)
    wants_gram = n * n <= MOST_GRAM_ENTRIES and m * n * n / 2 < len(targets) * work
    wants_gram &= array is None or len(targets) > 1  # As in a plain call, to the last digit.
    for start in range(0, len(targets), step):
        block, rows = list(islice(traces, step)), targets[start : start + step]
        correlations = np.ascontiguousarray(sensing.correlate(rows))
        if wants_gram:
            if not start:  # Only now, since the first sweep checks the entries and scales them.
                columns, gram = sensing.columns(np.arange(n)), np.empty((n, n))
                fill_gram(gram, columns, scale=1 / m)
                source = FromGram(gram)
            # The sweep of a centred matrix may have lost digits that its columns have kept.
            rows = (dots(rows, columns) if array is None else correlations) / m
        # A callback hears of one problem after another, on the caller's thread.
        threads = len(block) * (work + _INTERPRETER) / _WORK_PER_THREAD * (not block[0].report)
        tasks = list(zip(block, rows, correlations, strict=True))
        share_out(partial(_Follower, room, source), tasks, int(threads))
        yield from block


def _array_of(sensing: Sensing) -> Array | None:
    if isinstance(sensing, Dense) and sensing.matrix.dtype in READ_IN_PLACE:
        return np.asarray(sensing.matrix)
    return None


class _Follower:
    """Fills one trace after another, in one workspace."""

    def __init__(self, room: Room, source: Source) -> None:
        self._room, self._source, self._path = room, source, room.borrow()
        self._threads = thread_count()

    def do(self, task: tuple[Trace, Floats, Floats]) -> None:
        trace, target, correlations = task
        plan, opening = trace.plan, trace.begin(correlations)
        if not opening.largest:
            return
        columns, solutions, figures, reason = self._path.follow(
            self._source, plan, target, correlations, opening, trace.report, self._threads
        )
        trace.adopt(Segment(columns, solutions), figures, reason)
        if reason is not None and plan.selection is not None:
            index = trace.choice[0]
            trace.refits[index] = self._path.refit(index)

    def abandon(self) -> None:
        self._path.abandon()

    def finish(self) -> None:
        self._room.give_back(self._path)
