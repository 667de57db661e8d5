"""The paths of a small matrix, which need Python only to start, and so can run on all cores."""

from collections.abc import Sequence

from onebit._algorithms.jobs import Report
from onebit._algorithms.lasso.in_place import InPlace
from onebit._algorithms.lasso.knots import Knots
from onebit._algorithms.lasso.plan import Outcome, Plan, outcome_of
from onebit._algorithms.lasso.steps import Steps
from onebit._algorithms.lasso.tables import WholeGram
from onebit._algorithms.lasso.working_set import Source
from onebit._algorithms.lasso.workspaces import borrow, give_back
from onebit._arrays import Floats
from onebit._kernels.threads import thread_count
from onebit._kernels.workers import share_out
from onebit._sensing.base import Sensing

MOST_ENTRIES = 1 << 22  # Beyond this, reading the matrix seldom is what counts.
MOST_GRAM_ENTRIES = 1 << 23
_BLOCK = 1 << 19  # Correlations of the problems that are solved together.
# Multiply-adds. A path takes some sweeps and, unless it reads Psi in place, some time in Python.
_SWEEPS, _INTERPRETER, _WORK_PER_THREAD = 30, 5e6, 4e7
_ONE_THREAD = 1 << 16  # Entries for which it is not worth counting the cores.


def solve_small(
    sensing: Sensing, targets: Floats, plan: Plan, reports: Sequence[Report | None]
) -> list[Outcome]:
    """Do as `solve_paths`."""
    (m, n), count, layout = sensing.shape, len(targets), sensing.layout()
    work, step = _SWEEPS * m * n + _INTERPRETER * (layout is None), max(_BLOCK // (m + n), 64)
    wants_gram = (count > 1 or layout is None) and plan.max_iter is None
    wants_gram = wants_gram and n * n <= MOST_GRAM_ENTRIES and m * n * n / 2 < count * work
    threads = 1 if count * m * n < _ONE_THREAD else thread_count()
    source: Source | None = None
    correlations = None
    if layout is not None and not wants_gram:
        source = InPlace(sensing, layout, plan.standardize)
        correlations = source.correlations(targets[:step], threads)
    if source is None or correlations is None:
        sensing = plan.scaled(sensing)
        sensing.correlate(targets[:1])  # It measures the columns, or says what is wrong with them.
        source = WholeGram(sensing) if wants_gram else Source(sensing, True)
        correlations = source.correlations(targets[:step], threads)
    outcomes: dict[int, Outcome] = {}
    if count == 1:
        follower = _Follower(source, plan, outcomes, threads)
        follower.do((0, targets[0], correlations[0], reports[0]))
        follower.finish()
        return [outcomes[0]]
    for first in range(0, count, step):
        rows, told = targets[first : first + step], reports[first : first + step]
        correlations = source.correlations(rows, threads) if first else correlations
        # A callback hears of one problem after another, on the caller's thread.
        workers = len(rows) * (work + _INTERPRETER) / _WORK_PER_THREAD * (told[0] is None)
        tasks = list(zip(range(first, count), rows, correlations, told, strict=False))
        share_out(lambda: _Follower(source, plan, outcomes, thread_count()), tasks, int(workers))
    return [outcomes[number] for number in range(count)]


class _Follower:
    """Follows one path after another, in one workspace."""

    def __init__(
        self, source: Source, plan: Plan, outcomes: dict[int, Outcome], threads: int
    ) -> None:
        self._source, self._plan, self._outcomes, self._threads = source, plan, outcomes, threads
        self._loan = borrow(Knots if plan.max_iter is None else Steps, source, plan)
        self._path = self._loan[1]

    def do(self, task: tuple[int, Floats, Floats, Report | None]) -> None:
        number, y, correlations, report = task
        path, plan = self._path, self._plan
        if path.assign(self._source, plan, report, y, correlations):
            path.start(plan.guess, None, self._threads)
        self._outcomes[number] = outcome_of(path, self._source, plan)

    def abandon(self) -> None:
        self._path.abandon()

    def finish(self) -> None:
        give_back(self._loan)
