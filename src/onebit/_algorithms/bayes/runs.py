"""Runs of EP on all columns at once: with shared variances, or under a dense prior."""

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.design import Design, redesigned
from onebit._algorithms.bayes.ep import SETTLED, Propagation
from onebit._algorithms.bayes.gaussian.banded import Banded
from onebit._algorithms.bayes.gaussian.eigenvalues import Eigenvalues
from onebit._algorithms.bayes.gaussian.exact import Exact
from onebit._algorithms.bayes.gaussian.gamp import Gamp
from onebit._algorithms.bayes.gaussian.vamp import Vamp
from onebit._algorithms.bayes.iteration import FIRST_STEP
from onebit._algorithms.bayes.planner import CLOSE
from onebit._algorithms.bayes.posterior import Caveat, Posterior, posterior_of, present_mean
from onebit._algorithms.bayes.priors.binning import classes_of
from onebit._algorithms.bayes.priors.dense import Dense
from onebit._algorithms.bayes.priors.sparse import Sparse
from onebit._algorithms.bayes.supports.start import Start

LOW_NOISE, LOW_CYCLES = 0.12, 3
_OVERSTATED = 10  # The most that shared variances add to the log evidence on close columns.
SHARED_SETTLED = 0.03  # Their change is that of the entries, which move more than the values.


class DenseRun(NamedTuple):
    """`gain` is the leave-one-out log-likelihood over that of chance."""

    posterior: Posterior
    log_evidence: float
    gain: float


class Runs:
    """The runs for one `start`, which share what they find out about the spectrum."""

    def __init__(self, start: Start) -> None:
        self.start, self._spectra = start, dict[Design, Eigenvalues]()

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
        start = self.start
        channels = [channel.changed(noise=LOW_NOISE) for _, channel in start.snapshots]
        belief, entries = (
            start.belief,
            np.arange(start.designs[0].sensing.shape[1] // start.size.width),
        )
        prior = start.sparse_prior(entries, len(start.live if belief.scales is None else entries))
        if belief.scales is not None and isinstance(prior, Sparse):
            prior.classes = classes_of(belief.floored)
        engines = [Gamp(d, c) if is_gamp else self._vamp(d, c) for d, c in start.snapshots]
        ep = Propagation(belief.of_coefficients(prior, entries), channels, engines)
        start.iteration.estimate = partial(present_mean, ep, start.designs[0], None)
        for _ in range(LOW_CYCLES):
            ep.cycle(FIRST_STEP, learns_channel=False)
        ep.run(start.iteration, SHARED_SETTLED)
        return posterior_of(ep, start.designs, start.live, None, start.iteration.converged)

    def _vamp(self, design: Design, channel: Channel) -> Vamp:
        belief, spectrum = self.start.belief, self.spectrum(design)
        if belief.scales is None:
            return Vamp(design, channel, spectrum)
        return Banded(design, channel, spectrum, belief.floored)

    @cached_property
    def dense(self) -> DenseRun:
        """EP under the `Dense` prior, with a full covariance if that is cheap."""
        start, snapshots, scales = self.start, self.start.snapshots, self.start.belief.scales
        columns, channels = None, [channel for _, channel in snapshots]
        engines: list[Exact] | list[Vamp]
        if start.size.can_be_exact:
            columns = start.all_columns()
            engines = [Exact(columns.columns[d], c, len(channels) > 1) for d, c in snapshots]
            prior = start.dense_prior(columns.entries)
        else:
            if scales is not None:  # In the matrix, they leave every site with the same precision.
                parts = scales.repeat(start.size.width)
                snapshots = redesigned(
                    snapshots, lambda d: d.with_factors(d.sensing.factors * parts)
                )
            engines = [Vamp(d, c, self.spectrum(d)) for d, c in snapshots]
            prior = Dense(start.size.n, start.is_nonnegative)
        ep, designs = Propagation(prior, channels, engines), [design for design, _ in snapshots]
        start.iteration.estimate = partial(present_mean, ep, designs[0], columns)
        ep.run(start.iteration, SETTLED, least=4)
        posterior = posterior_of(ep, designs, start.live, columns, start.iteration.converged)
        fit, chance = posterior.log_likelihood, sum(one.chance_level() for one in channels)
        log_evidence = fit - float(np.sum([engine.occam() for engine in engines]))
        if columns is None and start.closeness > CLOSE:
            posterior = posterior._replace(caveat=Caveat.COLLINEAR)
            log_evidence -= _OVERSTATED
        return DenseRun(posterior, log_evidence, fit - chance)
