"""EP for the symbols of many uses of one link, as one long signal under one channel."""

from functools import partial

import numpy as np

from onebit._algorithms.bayes.design import Snapshot
from onebit._algorithms.bayes.ep import Propagation
from onebit._algorithms.bayes.gaussian.base import Gaussian
from onebit._algorithms.bayes.gaussian.blocks import Blocks
from onebit._algorithms.bayes.gaussian.eigenvalues import Eigenvalues
from onebit._algorithms.bayes.gaussian.vamp import Vamp
from onebit._algorithms.bayes.iteration import FIRST_STEP, Iteration
from onebit._algorithms.bayes.moments import Moments
from onebit._algorithms.bayes.posterior import Posterior, posterior_of, present_mean
from onebit._algorithms.bayes.priors.alphabet import Points
from onebit._arrays import Floats, Indices
from onebit._sensing.repeated import Repeated

_MOST_PRODUCTS = 1 << 24  # Numbers in the table of the products of each row's entries.
_SETTLED = 0.1  # In standard deviations of the entries' cavities.


def detected(
    snapshot: Snapshot, points: Floats, link: Repeated, rows: Indices | None, iteration: Iteration
) -> Posterior | None:
    """Return the posterior, or None if Psi is zero. `points` has a row of real parts for each.

    The design has these `rows` of the `link`, or is some other matrix if they are None.
    """
    design, channel = snapshot
    design.sensing.correlate(channel.y[None])
    if not design.sensing.factors.any():
        return None
    (m, n), total = link.block.shape, link.shape[1]
    design = design.with_factors(np.ones(total))
    points = points / np.sqrt(total * np.mean(points**2))  # The values then have about unit size.
    prior, count = Points(points), total // points.shape[1]
    engine: Gaussian
    if rows is not None and max(m, link.count) * n * n <= _MOST_PRODUCTS:
        block = design.sensing.factors[0] * link.block.columns(np.arange(n)).T.astype(
            float, order="C"
        )
        variances = np.full((count, points.shape[1]), points.var(axis=0).mean())
        engine = Blocks(
            design, channel, block, rows, Moments(points.mean(axis=0) + 0 * variances, variances)
        )
    else:
        engine = Vamp(design, channel, Eigenvalues(design.sensing))
    ep = Propagation(prior, [channel], [engine])
    iteration.estimate = partial(present_mean, ep, design, None)
    ep.cycle(FIRST_STEP, learns_channel=False)  # The first cavities say nothing of the noise.
    ep.run(iteration, _SETTLED, least=3)
    posterior = posterior_of(ep, [design], np.arange(count), None, iteration.converged)
    return posterior._replace(symbol_chances=prior.chances(ep.entry_cavity()))
