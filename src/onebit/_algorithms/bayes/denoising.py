"""EP under a prior that is a denoiser, on the columns as the caller gave them.

Scaling each column would spoil the picture. VAMP runs first if Psi treats smooth and rough patterns
alike, since the noise that the denoiser then sees is white. ADMM runs otherwise, or if VAMP does
not settle. A denoiser need not be any posterior mean, so nothing guarantees a fixed point. Each run
keeps the cycle that predicted the left-out bits best, to fall back on.
"""

import math
from copy import copy
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter

from onebit._algorithms.bayes.design import Snapshot
from onebit._algorithms.bayes.ep import Propagation
from onebit._algorithms.bayes.gaussian.admm import Admm
from onebit._algorithms.bayes.gaussian.eigenvalues import Eigenvalues
from onebit._algorithms.bayes.gaussian.vamp import Vamp
from onebit._algorithms.bayes.iteration import FIRST_STEP, Iteration
from onebit._algorithms.bayes.posterior import Caveat, Posterior, posterior_of, present_mean
from onebit._algorithms.bayes.priors.base import Prior
from onebit._algorithms.bayes.priors.denoising import Denoise, Denoising
from onebit._algorithms.bayes.runs import LOW_CYCLES, LOW_NOISE
from onebit._algorithms.probes import random_signs
from onebit._kernels.products import row_norms
from onebit._sensing.base import Sensing

_SETTLED = 0.06  # In standard errors. Thresholds within a denoiser keep it from coming to rest.
_PATIENCE = 12  # Cycles without a smaller change or a better prediction.
_SMOOTH, _TILT = 3, 0.1  # The samples that are averaged, and the log ratio of gains that matters.
_SANE = 1e30  # The size of the values drifts, but not this far unless EP has diverged.


def denoised(
    snapshot: Snapshot, denoise: Denoise, shape: tuple[int, ...], iteration: Iteration
) -> Posterior | None:
    """Return the posterior, or None if the bits do not correlate with Psi at all."""
    design, channel = snapshot
    if not design.sensing.correlate(design.target(channel)[None]).any() or not np.ptp(channel.y):
        return None
    design, found = design.with_factors(np.ones(design.sensing.shape[1])), []
    eigenvalues = Eigenvalues(design.sensing)
    for kind in (Vamp, Admm) if _is_white(design.sensing, shape) else (Admm,):
        prior = Denoising(denoise, shape, design.is_nonnegative, is_white=kind is Vamp)
        engine = kind(design, channel, eigenvalues)
        found.append(_run(Snapshot(design, channel), prior, engine, iteration))
        if found[-1].caveat is None:
            return found[-1]
    return max(found, key=lambda posterior: posterior.log_likelihood)


def _is_white(sensing: Sensing, shape: tuple[int, ...]) -> bool:
    """Tell whether Psi measures a smooth pattern about as strongly as a rough one."""
    rough = random_signs(5, *shape, sensing.entry_width)
    patterns = np.reshape([rough, uniform_filter(rough, (*len(shape) * [_SMOOTH], 1))], (2, -1))
    patterns -= patterns.mean(axis=1, keepdims=True)  # Masks of 0 and 1 see the mean far better.
    gains = (row_norms(sensing.apply(patterns)) + 1e-300) / (row_norms(patterns) + 1e-300)
    by_chance = 4 / math.sqrt(min(sensing.shape))  # Four standard errors.
    return bool(abs(math.log(gains[1] / gains[0])) < max(_TILT, by_chance))


def _run(snapshot: Snapshot, prior: Prior, engine: Vamp, iteration: Iteration) -> Posterior:
    design, channel = snapshot
    ep = Propagation(prior, [channel.changed(noise=LOW_NOISE)], [engine])
    iteration.estimate = partial(present_mean, ep, design, None)
    best, records, count, idle = ep, (-math.inf, math.inf), 0, 0

    def cycle(step: float) -> float:
        nonlocal best, records, count, idle
        count += 1
        change = ep.cycle(step, learns_channel=count > LOW_CYCLES)
        if not 1 / _SANE < engine.bit_cavity.size < _SANE:
            return math.nan
        fit = ep.channels[0].log_likelihood(engine.bit_cavity)
        if fit > records[0]:
            best = copy(ep)
            best.prior, best.engines = copy(prior), [copy(engine)]
        idle = 0 if fit > records[0] or change / step < 0.9 * records[1] else idle + 1
        records = max(records[0], fit), min(records[1], change / step)
        return change if idle < _PATIENCE else math.nan

    if iteration.is_stopped:  # Even a call that is stopped has an answer.
        cycle(FIRST_STEP)
    n = len(ep.moments.means)
    iteration.run(cycle, _SETTLED, lambda: n, least=LOW_CYCLES + 2)
    if iteration.converged or iteration.is_stopped:
        return posterior_of(ep, [design], np.arange(n), None, iteration.converged)
    return posterior_of(best, [design], np.arange(n), None, False)._replace(caveat=Caveat.DIVERGED)
