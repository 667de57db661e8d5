"""Runs of EP on all columns at once: with shared variances, or under a dense prior."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.design import Design
from onebit._algorithms.bayes.ep import SETTLED, Propagation
from onebit._algorithms.bayes.gaussian.eigenvalues import Eigenvalues
from onebit._algorithms.bayes.gaussian.exact import Exact
from onebit._algorithms.bayes.gaussian.gamp import Gamp
from onebit._algorithms.bayes.gaussian.vamp import Vamp
from onebit._algorithms.bayes.iteration import FIRST_STEP
from onebit._algorithms.bayes.planner import CLOSE
from onebit._algorithms.bayes.posterior import Caveat, Posterior, posterior_of
from onebit._algorithms.bayes.priors.dense import Dense
from onebit._algorithms.bayes.priors.sparse import Sparse
from onebit._algorithms.bayes.supports.start import Start

_LOW_NOISE, _LOW_CYCLES = 0.12, 3
_OVERSTATED = 10  # The most that shared variances add to the log evidence on close columns.
_SHARED_SETTLED = 0.03  # Their change is that of the entries, which move more than the values.


class DenseRun(NamedTuple):
    """`gain` is the leave-one-out log-likelihood over that of chance."""

    posterior: Posterior
    log_evidence: float
    gain: float


class Runs:
    """The runs for one `start`, which share what they find out about the spectrum."""

    def __init__(self, start: Start) -> None:
        self._start, self._spectra = start, dict[Design, Eigenvalues]()

    def spectrum(self, design: Design) -> Eigenvalues:
        """Return the eigenvalues of a design."""
        if design not in self._spectra:
            self._spectra[design] = Eigenvalues(design.sensing)
        return self._spectra[design]

    def with_shared_variances(self, is_gamp: bool) -> Posterior:
        """Learn the sparsity by GAMP or by VAMP.

        With fewer bits than entries, weak entries and noise explain the bits alike, and whichever
        is fitted first stays. Noise taken for entries only blurs them a little, while entries
        taken for noise are lost. So the first cycles keep the noise low.
        """
        start = self._start
        channels = [channel.changed(noise=_LOW_NOISE) for _, channel in start.snapshots]
        engines = [
            Gamp(d, c) if is_gamp else Vamp(d, c, self.spectrum(d)) for d, c in start.snapshots
        ]
        prior = Sparse(len(start.live), start.size.width, len(engines), start.is_nonnegative)
        ep = Propagation(prior, channels, engines)
        for _ in range(_LOW_CYCLES):
            ep.cycle(FIRST_STEP, learns_channel=False)
        ep.run(start.iteration, _SHARED_SETTLED)
        return posterior_of(ep, start.designs, start.live, None, start.iteration.converged)

    @cached_property
    def dense(self) -> DenseRun:
        """EP under the `Dense` prior, with a full covariance if that is cheap."""
        start, channels = self._start, [channel for _, channel in self._start.snapshots]
        columns = start.all_columns() if start.size.can_be_exact else None
        engines = [
            Exact(columns.columns[d], c, len(channels) > 1)
            if columns
            else Vamp(d, c, self.spectrum(d))
            for d, c in start.snapshots
        ]
        ep = Propagation(Dense(start.size.n, start.is_nonnegative), channels, engines)
        ep.run(start.iteration, SETTLED, least=4)
        posterior = posterior_of(ep, start.designs, start.live, columns, start.iteration.converged)
        fit, chance = posterior.log_likelihood, sum(one.chance_level() for one in channels)
        log_evidence = fit - float(np.sum([engine.occam() for engine in engines]))
        if columns is None and start.closeness > CLOSE:
            posterior = posterior._replace(caveat=Caveat.COLLINEAR)
            log_evidence -= _OVERSTATED
        return DenseRun(posterior, log_evidence, fit - chance)
