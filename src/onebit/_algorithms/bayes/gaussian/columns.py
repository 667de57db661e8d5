"""Columns of Psi that are held in memory, in the forms that the exact posterior needs."""

from functools import cached_property

from onebit._arrays import Floats
from onebit._kernels.products import aligned_rows
from onebit._kernels.whitening import fourth_powers

_SPARSE = 8  # The kurtosis above which a column is sparse.


class Columns:
    """Columns as `rows` of unit mean square. The first `fixed` have coefficients with no prior.

    `sparse` lists those that are nearly zero at most bits, and `sparse_squares` has their squares.
    """

    def __init__(self, rows: Floats, fixed: int) -> None:
        self.rows, self.fixed = rows, fixed
        (self.sparse,) = (fourth_powers(rows) > _SPARSE * rows.shape[1]).nonzero()
        self.sparse_squares = rows[self.sparse] ** 2

    @cached_property
    def by_bits(self) -> Floats:
        """The transpose of `rows`."""
        transpose = aligned_rows(*self.rows.shape[::-1])
        transpose[:] = self.rows.T
        return transpose
