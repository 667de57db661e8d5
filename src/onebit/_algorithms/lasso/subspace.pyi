from onebit._algorithms.lasso.driver import Continuation
from onebit._algorithms.lasso.working_set import Source
from onebit._arrays import Floats

class Subspace(Continuation):
    def __init__(
        self, source: Source, capacity: int, ends_early: bool, errors: Floats | None = ...
    ) -> None: ...
