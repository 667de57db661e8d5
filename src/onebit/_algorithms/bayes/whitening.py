"""Coloured noise, as a problem with white noise on another matrix.

Let u be each value as its code shows it: the leave-one-out prediction, plus the gradient over the
mean curvature. Then ``u - z`` is the noise as far as it can be seen, and a filter B predicts the
next noise from it. So given the codes before it, a code is that of

    z + B (u - z) + white noise  =  (I - B) z + B u + white noise.

That is the same channel on the matrix ``(I - B) Psi``, with one more covariate, ``B u``. Both B and
u come from a fit, so fits and filters take turns, starting from the strongest entries of a fit to
white noise.
"""

import numpy as np

from onebit._algorithms import colour
from onebit._algorithms.bayes.design import Design, Snapshot
from onebit._algorithms.bayes.diagnosis import residuals
from onebit._algorithms.bayes.ep import SETTLED, Propagation
from onebit._algorithms.bayes.gaussian.exact import Columns, Exact
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.bayes.posterior import Fit
from onebit._algorithms.bayes.priors.dense import Dense
from onebit._algorithms.probes import random_signs
from onebit._arrays import Indices
from onebit._kernels.products import inner
from onebit._sensing.centred import orthonormal, projected_away
from onebit._sensing.filtered import Filtered

_UNMISTAKABLE = 6  # Standard errors. The few false entries that pass hardly change the filter.


def whitened(snapshot: Snapshot, fit: Fit, parts: int, times: Indices | None) -> Snapshot:
    """Return the problem whose noise is white, given a `fit` that takes no account of colour."""
    (design, channel), (gradients, curvatures) = snapshot, fit.channel.score(fit.cavity)
    gains, weights = fit.channel.gains, fit.channel.weights
    noise = gradients * gains / weights / np.mean(curvatures * gains**2 / weights)
    signal = projected_away(design.original.apply(fit.mean[None]), design.basis)[0]
    of_noise, of_signal = colour.whitening(
        residuals(fit)._replace(values=noise), signal, parts, times
    )
    seen = (fit.cavity.means / gains + noise)[None]
    basis = orthonormal(np.vstack([of_noise.apply(design.basis), seen - of_noise.apply(seen)]))
    matrix = Filtered(design.original, of_signal)
    return Snapshot(Design(matrix, basis, design.intercept_parts, design.is_nonnegative), channel)


def unmistakable(snapshot: Snapshot, fit: Fit) -> Fit:
    """Return the `marginal` fit of the entries that colour is unlikely to have made."""
    information = float(fit.channel.score(fit.cavity).curvatures.sum())  # Of a lone column.
    is_strong = (
        np.abs(fit.mean) * information**0.5 > _UNMISTAKABLE * snapshot.design.sensing.factors
    )
    return marginal(snapshot, fit._replace(mean=fit.mean * is_strong))


def marginal(snapshot: Snapshot, fit: Fit) -> Fit:
    """Return the fit of each code by itself, along the mean of a fit to the `whitened` problem."""
    (design, channel), m = snapshot, len(fit.values)
    signal = projected_away(design.original.apply(fit.mean[None]), design.basis)[0]
    if not (size := (inner(signal, signal) / m) ** 0.5):  # Any column gives the noise a scale.
        signal, size = random_signs(6, m), 1
    rows = np.vstack([design.covariates, signal / size])
    engine = Exact(Columns(rows, len(rows), 1), channel)
    ep = Propagation(Dense(1, False), [channel], [engine])  # The prior has no entries.
    ep.run(Iteration(None), SETTLED, least=6)
    _, values, errors = engine.solution()
    mean = fit.mean * (max(inner(values, signal) / (m * size), 1e-9) / size)
    return Fit(mean, fit.errors, values, errors[:-1], ep.channels[0], engine.bit_cavity)
