"""Whether a Gaussian posterior leaves its support open, and the sampling of it where it does."""

from functools import cached_property

import numpy as np

from onebit._algorithms.bayes.priors.sparse import Looks, Mixture, resolutions
from onebit._algorithms.bayes.supports.collinear import PARALLEL, coherence
from onebit._algorithms.bayes.supports.sampler import Chain, Sample, slabs_of
from onebit._algorithms.bayes.supports.working_set import HeldPosterior
from onebit._algorithms.entries import strongest
from onebit._arrays import Floats, Indices
from onebit._kernels.products import row_norms

_LARGE = 9  # A squared mean, in the variances that a lone column would have.
_MOST_SAMPLED, _MOST_CANDIDATES = 100, 512  # Entries.
_SAMPLED_PER_BIT = 3  # With more entries than this, the bits cannot choose among supports.
_CANDIDATES_PER_ENTRY = 16  # The fewest, which is all that many snapshots can afford.
_DENSE = 0.5  # A share of nonzero entries.


class Supports:
    """What `held` and its `looks` say of the support, under a `mixture` for `n` entries."""

    def __init__(self, held: HeldPosterior, looks: Looks, mixture: Mixture, n: int) -> None:
        self._held, self._looks, self._mixture, self._n = held, looks, mixture, n

    @property
    def expected(self) -> float:
        """The size of a typical support."""
        return float(self._n * self._nonzero.sum())

    @property
    def is_dense(self) -> bool:
        """Whether most entries are nonzero, so that the posterior is nearly Gaussian."""
        return self.expected > _DENSE * self._n

    @property
    def can_sample(self) -> bool:
        """Whether the signal is sparse enough for the sampler."""
        most = min(_MOST_SAMPLED, _SAMPLED_PER_BIT * self._held.columns.shape[1])
        return 0 < self.expected <= most and not self.is_dense

    @cached_property
    def likely(self) -> Indices:
        """The positions of the entries that are likely nonzero, largest first.

        Two parallel columns can each look needless, and yet have large means between them.
        """
        held = self._held
        sizes = (held.belief().means ** 2 / held.lone_variances).sum(axis=1) / len(held.snapshots)
        (likely,) = np.nonzero((self._mixture.verdict(self._looks).doubt < 0.5) | (sizes > _LARGE))
        return likely[np.argsort(-sizes[likely], kind="stable")]

    def has_rivals(self) -> bool:
        """Tell whether the column of some likely entry is nearly parallel to another."""
        likely = self.likely[:_MOST_SAMPLED]
        parallel = coherence(self._held.columns, likely, self._held.width) > PARALLEL
        return bool(parallel.sum() > len(likely))

    def sample(self) -> Sample | None:
        """Run the sampler and give its moments to the posterior, if it `can_sample`."""
        if not self.can_sample:
            return None
        held, mixture, nonzero = self._held, self._mixture, self._nonzero
        start = self.likely[: int(self.expected) + 2]
        regressions = [posterior.regression() for posterior in held.posteriors]
        slabs = [slabs_of(mixture, nonzero, held.width, scale) for scale in held.scales]
        sample = Chain(regressions, slabs, self._candidates(start), start, self.expected).run()
        # It has no room for the weak entries of a compressible signal, which the mean needs.
        if nonzero @ mixture.energies > 0.9 * mixture.weights @ mixture.energies:
            for posterior, moments in zip(held.posteriors, sample.moments, strict=True):
                posterior.adopt(*moments)
        return sample

    @cached_property
    def _nonzero(self) -> Floats:
        """The share of the entries that each component of the prior makes nonzero."""
        return self._mixture.nonzero_weights(resolutions(self._held.lone_variances[None])[0])

    def _candidates(self, start: Indices) -> Indices:
        """Return the entries with a chance, since the sampler's cost grows with their number."""
        held = self._held
        scores = row_norms(self._looks.values / np.sqrt(self._looks.variances))
        scores += 4 * coherence(held.columns, start, held.width).max(axis=0, initial=0) ** 4
        scores[start] = np.inf
        count = max(
            _MOST_CANDIDATES / len(held.snapshots) ** 0.5, _CANDIDATES_PER_ENTRY * (len(start) + 1)
        )
        return np.sort(strongest(scores, min(int(count), _MOST_CANDIDATES)))
