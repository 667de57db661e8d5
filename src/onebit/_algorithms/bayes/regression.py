"""The likelihood's fit of a few columns that have no prior."""

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.ep import Propagation
from onebit._algorithms.bayes.gaussian.base import Solution
from onebit._algorithms.bayes.gaussian.exact import Columns, Exact
from onebit._algorithms.bayes.iteration import Iteration
from onebit._algorithms.bayes.moments import Moments
from onebit._algorithms.bayes.priors.dense import Dense
from onebit._arrays import Floats

_SETTLED, _LEAST_CYCLES = 1.5e-3, 7


def regression(channel: Channel, rows: Floats) -> tuple[Solution, Channel, Moments]:
    """Fit columns of unit mean square, given as `rows`. Also returns the bits' cavity."""
    engine = Exact(Columns(rows, len(rows), 1), channel)
    ep = Propagation(Dense(1, False), [channel], [engine])  # The prior has no entries.
    ep.run(Iteration(None), _SETTLED, _LEAST_CYCLES)
    return engine.solution(), ep.channels[0], engine.bit_cavity
