"""The size of a problem, and the limits on a support that follow from it."""

import math
from typing import NamedTuple


def most_parameters(m: float) -> float:
    """Return the largest fit to score. Near interpolation, RSS vanishes whatever the data."""
    return max(m / 2, 2)


class Size(NamedTuple):
    """A problem of `rows` real rows, whose weights add up to m, and n entries of `width` parts."""

    rows: int
    m: float
    n: int
    width: int

    @property
    def max_support(self) -> int:
        """The paper's cap, ``floor(m / ln n)``."""
        m = min(self.m, self.rows) / self.width
        return max(int(m / math.log(self.n)), 1) if self.n > 1 else 1

    @property
    def most_parameters(self) -> float:
        """The largest fit to score."""
        return most_parameters(min(self.m, self.rows))
