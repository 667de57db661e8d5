"""Coloured noise, as a problem with white noise on another matrix.

Let u be each value as its code shows it: the leave-one-out prediction, plus the gradient over the
mean curvature. Then ``u - z`` is the noise as far as it can be seen, and a filter B predicts the
next noise from it. So given the codes before it, a code is that of

    z + B (u - z) + white noise  =  (I - B) z + B u + white noise.

That is the same channel on the matrix ``(I - B) Psi``, with one more covariate, ``B u``. Both B and
u come from a fit, so fits and filters take turns, starting from the strongest entries of a fit to
white noise.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from onebit._algorithms import colour
from onebit._algorithms.bayes.design import Design, Snapshot
from onebit._algorithms.bayes.diagnosis import is_coloured, residuals
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.bayes.planner import FEW_ENTRIES
from onebit._algorithms.bayes.posterior import Fit, Posterior
from onebit._algorithms.bayes.regression import regression
from onebit._algorithms.colour import Series
from onebit._algorithms.entries import strongest, whole_entries
from onebit._algorithms.jobs import Job, run_jobs
from onebit._algorithms.probes import random_signs
from onebit._arrays import Floats
from onebit._kernels.products import inner
from onebit._sensing.centred import orthonormal, projected_away
from onebit._sensing.filtered import Filtered

Inference: TypeAlias = Callable[[list[Snapshot], Iteration], Job[Posterior | None]]


def in_coloured_noise(
    snapshots: list[Snapshot],
    series: list[Series],
    white: Posterior | None,
    infer: Inference,
    iteration: Iteration,
) -> Posterior | None:
    """Return the posterior, given the one for `white` noise, which stands if there is no colour.

    That fit may have taken all the colour for a dense signal, so the test is on what its strongest
    entries leave. A smooth signal leaves colour too. So it also stands if it is sparse, has white
    residuals, and predicts the codes better than the filter does.
    """
    first: list[Fit | None] = [None] * len(snapshots) if white is None else list(white.fits)
    fits, posterior = list(map(_unmistakable, snapshots, first, series)), white
    if not any(map(is_coloured, fits, series)):
        return white
    for turn in range(colour.MOST_FILTERS):
        filtered = list(map(_whitened, snapshots, fits, series))
        if iteration.is_stopped or (
            not turn and white and _suffices(white, filtered, fits, series)
        ):
            break
        (found,) = run_jobs(filtered[0].design.sensing, [infer(filtered, iteration)])
        if found is None:
            return None
        fits = [_marginal(one, *fit[:2]) for one, fit in zip(snapshots, found.fits, strict=True)]
        posterior = found._replace(fits=fits, is_cavity_fair=False)
    return posterior


def _suffices(
    white: Posterior, filtered: list[Snapshot], fits: list[Fit], series: list[Series]
) -> bool:
    if white.inclusion.chances.sum() > FEW_ENTRIES or any(map(is_coloured, white.fits, series)):
        return False
    rivals = [_marginal(one, *fit[:2]) for one, fit in zip(filtered, fits, strict=True)]
    return white.log_likelihood > white._replace(fits=rivals).log_likelihood


def _whitened(snapshot: Snapshot, fit: Fit, series: Series) -> Snapshot:
    """Return the problem whose noise is white, given a `fit` that takes no account of colour."""
    (design, channel), (gradients, curvatures) = snapshot, fit.channel.score(fit.cavity)
    gains, weights = fit.channel.gains, fit.channel.weights
    noise = gradients * gains / weights / np.mean(curvatures * gains**2 / weights)
    signal = projected_away(design.original.apply(fit.mean[None]), design.basis)[0]
    of_noise, of_signal = colour.whitening(residuals(fit)._replace(values=noise), signal, series)
    seen = (fit.cavity.means / gains + noise)[None]
    basis = orthonormal(np.vstack([of_noise.apply(design.basis), seen - of_noise.apply(seen)]))
    matrix = Filtered(design.original, of_signal)
    return Snapshot(Design(matrix, basis, design.intercept_parts, design.is_nonnegative), channel)


def _unmistakable(snapshot: Snapshot, fit: Fit | None, series: Series) -> Fit:
    """Return the `_marginal` fit of those entries, if any, that colour cannot have made."""
    (design, channel), mean = snapshot, np.zeros(snapshot.design.sensing.shape[1])
    if fit is None:
        return _marginal(snapshot, mean, mean)
    sizes = np.abs(fit.mean) / np.maximum(design.sensing.factors, 1e-300)
    best = np.sort(strongest(sizes, colour.MOST_JUDGED))
    best = best[colour.stand_out(design.sensing.columns(best), design.target(channel), series)]
    best = whole_entries(best, design.sensing.entry_width)
    mean[best] = fit.mean[best]
    return _marginal(snapshot, mean, fit.errors)


def _marginal(snapshot: Snapshot, mean: Floats, errors: Floats) -> Fit:
    """Return the fit of each code by itself, along a `mean` that has these `errors`."""
    design, m = snapshot.design, len(snapshot.channel.y)
    signal = projected_away(design.original.apply(mean[None]), design.basis)[0]
    if not (size := (inner(signal, signal) / m) ** 0.5):  # Any column gives the noise a scale.
        signal, size = random_signs(6, m), 1
    rows = np.vstack([design.covariates, signal / size])
    (_, values, row_errors), channel, cavity = regression(snapshot.channel, rows)
    length = max(inner(values, signal) / (m * size), 1e-9) / size
    return Fit(length * mean, errors, values, row_errors[:-1], channel, cavity)
