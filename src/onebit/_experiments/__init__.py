"""The experiments of the paper, by name."""

from collections.abc import Callable

from onebit._experiments import curves, signal, tables
from onebit._experiments.study import Study

__all__ = ["EXPERIMENTS", "Study"]

EXPERIMENTS: dict[str, Callable[[Study], None]] = {
    "path": curves.path,
    "least-squares": curves.least_squares,
    "support": curves.support,
    "signal": signal.haar_signal,
    "table1": tables.equal_magnitudes,
    "gaussian": tables.gaussian_magnitudes,
}
