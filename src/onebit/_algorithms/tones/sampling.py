"""Removing the bias of expectation propagation, where many snapshots would bring it out.

With a few antennas and little noise, a snapshot's bits confine its amplitudes to a thin cone.
A Gaussian fits that badly, by an amount that depends on the frequencies. The error repeats in
every snapshot, so it does not average out: for one clean source it is several standard errors.

The Gaussian is still a good proposal for importance sampling. By Fisher's identity, the gradient
of a snapshot's exact log-likelihood is the posterior mean of the gradient with the amplitudes a
known. In the notation of `posterior`, with g the channel's score and ``u = B g - a / P``, that is

    a_j (D g - W u)_j - W_jj    and    (a_j^2 / P_j - 1) / 2 + (S_jj / P_j) (a_j u_j + 1) / 2

for the frequencies and the log powers. The terms in u have mean zero by Stein's identity, and
cancel most of the variance. The snapshots are independent, so the sum of their gradients' outer
products estimates the information (Berndt, Hall, Hall and Hausman), and gives a step.
"""

import numpy as np

from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.tones.fit import Fit
from onebit._algorithms.tones.posterior import inverses
from onebit._arrays import Floats
from onebit._kernels.products import dots

_SNAPSHOTS_PER_TONE = 20  # Fewer neither show the bias nor estimate the information.
_MOST_CODES = 128  # In a snapshot. With more, the bias is a negligible part of a bin.
_PAIRS = 64  # Of opposite draws.
_WIDENING = 0.8  # Of the proposal, whose tails are too light. The amplitudes' parts share it.
_MOST_STEPS = 6
_NEGLIGIBLE = 0.2  # A step, in standard errors, that chance in the draws could explain.
# The fit's own information counts as this many snapshots, and a log power is trusted this far.
_PRIOR_SNAPSHOTS, _POWER_INFORMATION = 10, 2.0


def unbiased(fit: Fit, iteration: Iteration) -> tuple[Fit, Floats]:
    """Return the fit moved to the exact likelihood's peak, and its frequencies' variances."""
    (snapshots, codes), count = fit.record.y.shape, len(fit)
    if fit.floor or not count or snapshots < _SNAPSHOTS_PER_TONE * count or codes > _MOST_CODES:
        return fit, fit.posterior.frequency_variances
    own = variances = fit.posterior.frequency_variances.T.ravel()
    free = len(own)
    share = _PRIOR_SNAPSHOTS / snapshots
    prior = np.diag(np.r_[share / own, np.full(count, _POWER_INFORMATION)])
    step, slope = np.zeros(free + count), 0.0
    for _ in range(_MOST_STEPS):
        if iteration.tell("refine", None, fit.__len__):
            break
        gradients = _exact_gradients(fit).T
        gradient = gradients.sum(axis=1)
        (covariance,), _ = inverses((dots(gradients, gradients) + prior)[None] / (1 + share))
        variances, slope_now = (
            np.maximum(covariance.diagonal()[:free], own),
            np.sum(gradient * step),
        )
        if slope_now < -slope / 2:  # Too far: back to where the secant of the slope is zero.
            step, slope = step * slope_now / (slope - slope_now), np.inf
        else:
            step = np.einsum("jk,k", covariance, gradient)
            if (step[:free] ** 2 < _NEGLIGIBLE**2 * variances).all():
                break
            step /= max(np.abs(step[free:]).max(), 1)
            slope = float(np.sum(gradient * step))
        shifts = step[:free].reshape(-1, count).T
        fit = fit.held_at(fit.frequencies + shifts, fit.powers * np.exp(step[free:]))
    return fit, variances.reshape(-1, count).T


def _exact_gradients(fit: Fit) -> Floats:
    """Return each snapshot's gradient in the frequencies and then the log powers."""
    posterior, P, rng = fit.posterior, np.repeat(fit.powers, 2), np.random.default_rng(0)
    S, W, n = posterior.amplitude_covariances, posterior.regressions, len(P)
    root, unlearnt = (1 + _WIDENING / n) * np.linalg.cholesky(S), S.diagonal(0, 1, 2) / P
    rows = np.arange(W.shape[1])
    own, traces = rows % n, W[:, rows, rows % n]
    means, log_total = np.zeros((len(S), len(rows) + n)), np.full(len(S), -np.inf)
    for _ in range(_PAIRS):
        normal = rng.standard_normal((len(S), n))
        offset = np.einsum("ljk,lk->lj", root, normal)
        for a in (posterior.amplitudes + offset, posterior.amplitudes - offset):
            log_likelihoods, scores = fit.likelihood_of(posterior.atoms.waveform(a))
            sums = posterior.atoms.sums(scores)
            u = sums[:, :n] - a / P
            slopes = a[:, own] * (sums[:, n:] - np.einsum("ljk,lk->lj", W, u)) - traces
            excess = (a * a / P - 1 + unlearnt * (a * u + 1)) / 2
            log_weights = log_likelihoods + (normal * normal - a * a / P).sum(axis=1) / 2
            log_total = np.logaddexp(log_total, log_weights)
            means += np.exp(log_weights - log_total)[:, None] * (
                np.hstack([slopes, excess]) - means
            )
    return np.asarray(means[:, ::2] + means[:, 1::2])
