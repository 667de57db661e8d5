from onebit._algorithms.bayes.channels.likelihood import Likelihood
from onebit._algorithms.bayes.gaussian.exact import Columns
from onebit._arrays import Floats, Indices

class Mode:
    columns: Indices
    moments: Floats
    unit: float

class Laplace:
    rows: Floats
    gram: Floats
    priors: Floats
    fixed: int
    width: int
    slab: float
    vague: float
    def __init__(
        self,
        columns: Columns,
        gram: Floats,
        likelihood: Likelihood,
        slab: float,
        is_nonnegative: bool,
        scales: Floats | float = ...,
    ) -> None: ...
    def guess(self, columns: Indices, coefficients: Floats | float, unit: float) -> Mode: ...
    def scores(self, mode: Mode) -> Floats: ...
