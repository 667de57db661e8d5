"""What type checkers are told that the solvers return.

A solver returns one result or a `Batch`, by the number of columns of y. No array type says that
number, so overloads cannot choose, and a union would make every caller narrow it first. Each type
here is both at once, and so accepts what is right for either, and no misspelt field.
"""

from typing import TYPE_CHECKING

from onebit.results import (
    Batch,
    DecodeResult,
    Estimate,
    LassoPath,
    LeastSquaresResult,
    PdascResult,
    PdasResult,
)

if TYPE_CHECKING:

    class EstimateOrBatch(Estimate, Batch[Estimate]): ...

    class DecodeResultOrBatch(DecodeResult, Batch[DecodeResult]): ...

    class PdasResultOrBatch(PdasResult, Batch[PdasResult]): ...

    class PdascResultOrBatch(PdascResult, Batch[PdascResult]): ...

    class LeastSquaresResultOrBatch(LeastSquaresResult, Batch[LeastSquaresResult]): ...

    class LassoPathOrTuple(LassoPath, tuple[LassoPath, ...]): ...

else:
    EstimateOrBatch = Estimate | Batch
    DecodeResultOrBatch = DecodeResult | Batch
    PdasResultOrBatch = PdasResult | Batch
    PdascResultOrBatch = PdascResult | Batch
    LeastSquaresResultOrBatch = LeastSquaresResult | Batch
    LassoPathOrTuple = LassoPath | tuple
