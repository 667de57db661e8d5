"""What conjugate gradients must know about the columns of Psi, from a few random probes.

For a Gaussian vector z, ``Psi_j' z`` is Gaussian with variance ``|Psi_j|^2``. A few of them give

- the norms, roughly, which is enough for a preconditioner;
- a signature of each column's direction. Of parallel columns the lasso needs only the longest,
  since the others then meet their optimality conditions too. Cholesky pivots would leave them
  out, but conjugate gradients would spread an entry over all its copies.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import polygamma

from onebit._arrays import Floats, Indices, Mask
from onebit._kernels.products import row_norms
from onebit._sensing.base import Sensing

_SIGNATURE_PROBES, _TEST_PROBES, _NORM_PROBES = 3, 8, 32
_EXCESS_SPREAD = 1.25  # Norms differ if their logs vary this much more than chance would have it.
_OUTLIER = 8  # Chance inflates the estimate of a squared norm this much once in 10^10 times.
_PARALLEL = 1e-12


class Survey(NamedTuple):
    """The root mean square of each column, and the columns that a solution can need."""

    sizes: Floats
    distinct: Indices


def survey(sensing: Sensing, is_preferred: Mask, is_nonnegative: bool) -> Survey:
    """Probe Psi. Among equal columns one that `is_preferred` is kept, or else the first."""
    m, rng = sensing.shape[0], np.random.default_rng(0)

    def probe() -> Floats:
        return np.asarray(sensing.correlate(rng.standard_normal((1, m)))[0])

    signatures = np.stack([probe() for _ in range(_SIGNATURE_PROBES)], axis=1)
    lengths = row_norms(signatures)
    if sensing.norms is not None:
        squares = sensing.norms**2
    else:
        total = lengths**2 + sum(probe() ** 2 for _ in range(_SIGNATURE_PROBES, _TEST_PROBES))
        if _look_equal(total):
            squares = _levelled(total / _TEST_PROBES)
        else:
            total += sum(probe() ** 2 for _ in range(_TEST_PROBES, _NORM_PROBES))
            squares = total / _NORM_PROBES
    live = np.flatnonzero((squares > 0) & (lengths > 0))
    # Opposite columns count as parallel, if their entries may have either sign.
    signed = lengths if is_nonnegative else np.copysign(lengths, signatures[:, 0])
    directions = signatures[live] / signed[live, None]
    distinct = _longest_of_parallel(directions, lengths[live], is_preferred[live])
    return Survey(np.sqrt(squares / m), live[distinct])


def _look_equal(squares: Floats) -> bool:
    """Most operators have equal norms, and noisy estimates would only slow the iterations."""
    chance = polygamma(1, _TEST_PROBES / 2)  # The variance of the log of a chi-squared variable.
    return bool(np.log(squares[squares > 0]).var() <= _EXCESS_SPREAD * chance)


def _levelled(squares: Floats) -> Floats:
    is_usual = (squares > 0) & (squares < _OUTLIER * np.median(squares[squares > 0]))
    return np.where(is_usual, squares[is_usual].mean(), squares)


def _longest_of_parallel(directions: Floats, lengths: Floats, is_preferred: Mask) -> Indices:
    """Return one row from each set of equal directions, in rising order."""
    order = directions[:, 1].argsort()
    is_new = np.append(True, row_norms(np.diff(directions[order], axis=0)) > _PARALLEL)
    starts, lengths = np.flatnonzero(is_new), lengths[order]
    longest = np.maximum.reduceat(lengths, starts)[is_new.cumsum() - 1]
    count, is_shorter = len(order), lengths < (1 - _PARALLEL) * longest
    ranks = order + count * (2 * is_shorter + ~is_preferred[order])
    return np.sort(np.minimum.reduceat(ranks, starts) % count)
