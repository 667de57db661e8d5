from onebit._algorithms.jobs import Report
from onebit._algorithms.lasso.matrix_free.costs import Costs
from onebit._algorithms.lasso.plan import Plan
from onebit._algorithms.lasso.trace import Trace
from onebit._algorithms.lasso.working_set import Source, WorkingSet
from onebit._arrays import Floats

class Continuation:
    trace: Trace
    working: WorkingSet
    pending: int
    def __init__(self, source: Source, capacity: int) -> None: ...
    def assign(
        self,
        source: Source,
        plan: Plan,
        report: Report | None,
        y: Floats,
        correlations: Floats,
        errors: Floats | None = None,
    ) -> bool: ...
    def start(
        self, guess: Floats | None, costs: Costs | None, threads: int
    ) -> tuple[Floats, bool] | None: ...
    def resume(
        self, correlations: Floats, errors: Floats | None, threads: int
    ) -> tuple[Floats, bool] | None: ...
    def abandon(self) -> None: ...
    def release(self) -> float: ...
