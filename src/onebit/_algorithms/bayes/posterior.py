"""What every engine's answer becomes."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.design import Design
from onebit._algorithms.bayes.ep import Propagation
from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._algorithms.bayes.priors.rescaled import Rescaled
from onebit._algorithms.bayes.supports.working_set import WorkingSet
from onebit._arrays import Floats, Indices
from onebit._kernels.products import inner
from onebit._kernels.vectors import unit_length

_TEMPERATURE = 1.5  # Evidences are approximate, and averaging over their errors flattens the odds.
_UNDECIDED = 0.1  # The share of the squared error that entries beside a dominant support may add.
_NEGLIGIBLE = 0.01  # The chance of a model.
_WEAK = 0.25  # A scale of the prior.


class Fit(NamedTuple):
    """One snapshot's posterior of w, in the units of the user's Psi but of arbitrary length."""

    mean: Floats
    errors: Floats  # The standard errors of ``mean / |mean|``.
    values: Floats  # What was measured, covariates included.
    covariate_errors: Floats
    channel: Channel
    cavity: Moments


class Caveat(Enum):
    """Why the probabilities of a posterior say less than they seem to."""

    COLLINEAR = auto()  # Nearly parallel columns were treated as if they were not.
    UNPLACED = auto()  # A signal is there, but no credible set holds it.
    DIVERGED = auto()  # The answer is that of the cycle that predicted the bits best.


class Posterior(NamedTuple):
    """The `fits` of snapshots that share a support, and what is known of that support."""

    fits: list[Fit]
    inclusion: Inclusion
    converged: bool
    is_cavity_fair: bool  # False if the bits chose the columns, and so flatter their predictions.
    shared_sets: tuple[Indices, ...] = ()  # Credible sets of more than one entry.
    caveat: Caveat | None = None
    symbol_chances: Floats | None = None

    @property
    def log_likelihood(self) -> float:
        """How well each code is predicted by all the others."""
        return sum(fit.channel.log_likelihood(fit.cavity) for fit in self.fits)

    @property
    def dominates(self) -> bool:
        """Whether the entries that are not established add little to the error."""
        is_sure, (mean, errors) = self.inclusion.is_established, self.fits[0][:2]
        is_sure = is_sure.repeat(len(mean) // len(is_sure))
        undecided = np.sum(unit_length(mean)[~is_sure] ** 2)
        return bool(undecided < _UNDECIDED * np.sum(errors[is_sure] ** 2))


def direction_variances(mean: Floats, variances: Floats, along: Floats) -> Floats:
    """Return the variances of ``w / |w|`` by the delta method. `along` is covariance @ mean."""
    square = inner(mean, mean) or 1
    along = along / square
    across = variances + mean * (mean * (inner(mean, along) / square) - 2 * along)
    return np.asarray(np.maximum(across, 0) / square)


def standard_errors(mean: Floats, variances: Floats) -> Floats:
    """Return the errors of ``mean / |mean|``, given the `direction_variances`.

    A mean is shorter than the w that it averages, so scaling it up overshoots, which adds a bias.
    """
    bias = (1 - (1 + variances.sum()) ** -0.5) ** 2 / (inner(mean, mean) or 1)
    return np.asarray(np.sqrt(variances + bias * mean**2))


def present_mean(ep: Propagation, design: Design, columns: WorkingSet | None) -> Floats:
    """Return the first snapshot's estimate so far, in the units of the user's Psi."""
    means = ep.apart(ep.moments)[0].means.ravel()
    return design.sensing.factors * means if columns is None else columns.scattered(means)


def posterior_of(
    ep: Propagation,
    designs: list[Design],
    live: Indices,
    columns: WorkingSet | None,
    converged: bool,
) -> Posterior:
    """Return the answer of EP, whose engines hold these `columns`, or else all of them."""
    cavity, width = ep.entry_cavity(), designs[0].sensing.entry_width
    n = designs[0].sensing.shape[1] // width
    variances, inside = ep.prior.posterior(cavity)
    entries, inclusion = np.s_[:] if columns is None else columns.entries, np.zeros((2, n))
    inclusion[1] = 1
    if columns is None:
        inclusion[:, live] = [part[live] for part in inside]
    else:
        inclusion[:, entries] = inside
    fits, spreads = [], ep.apart(Moments(ep.moments.means, variances))
    # An engine's mean is near the prior's only on the scale of the cavity, which may be far wider.
    is_weak = ep.prior.scales.repeat(width) < _WEAK if isinstance(ep.prior, Rescaled) else False
    for design, engine, channel, own in zip(designs, ep.engines, ep.channels, spreads, strict=True):
        units = design.sensing.factors if columns is None else columns.units[design]
        (means, values, covariate_errors), spread = engine.solution(), own.variances.ravel()
        means = np.where(is_weak, own.means.ravel(), means)
        if columns is None and len(live) < n:
            units = units * np.isin(np.arange(n), live).repeat(width)
        means = units * (np.maximum(means, 0) if design.is_nonnegative else means)
        along = units * engine.times_covariance(units * means, spread)
        across = direction_variances(means, spread * units**2, along)
        mean, errors = np.zeros((2, n * width))
        mean.reshape(n, width)[entries] = means.reshape(-1, width)
        errors.reshape(n, width)[entries] = standard_errors(means, across).reshape(-1, width)
        values = values / design.gains
        fits.append(Fit(mean, errors, values, covariate_errors, channel, engine.bit_cavity))
    return Posterior(fits, Inclusion(*inclusion), converged, len(inside.chances) >= len(live))


def weighed(sparse: Posterior, dense: Posterior, log_odds: float) -> Posterior:
    """Return the fits of the likelier model, and the inclusion of both at these odds for `sparse`.

    An average of the fits would have no leave-one-out predictions to calibrate it.
    """
    share = float(expit(log_odds / _TEMPERATURE))
    likelier = dense if share < 0.5 else sparse
    if not _NEGLIGIBLE < share < 1 - _NEGLIGIBLE:
        return likelier
    inclusion = Inclusion(*np.average([sparse.inclusion, dense.inclusion], 0, [share, 1 - share]))
    # A set that is sure under the sparse model is sure under the dense one, which has no zeros.
    sets = tuple(s for s in sparse.shared_sets if not inclusion.is_established[s].any())
    return likelier._replace(inclusion=inclusion, shared_sets=sets)
