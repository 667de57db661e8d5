"""Which priors a call puts on the entries: how sparse, and in which units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from onebit._algorithms.bayes.priors.base import Prior
from onebit._algorithms.bayes.priors.dense import Dense
from onebit._algorithms.bayes.priors.rescaled import Rescaled
from onebit._algorithms.bayes.priors.structured import Structure
from onebit._algorithms.bayes.units import LEAST_SCALE
from onebit._arrays import Floats, Indices


@dataclass(frozen=True)
class Belief:
    """The caller's `structure`, if any, and the `scales` of a prior in the caller's units."""

    structure: Structure | None = None
    scales: Floats | None = None

    @cached_property
    def floored(self) -> Floats:
        """The scales, with a negligible one in place of zero."""
        assert self.scales is not None
        return np.maximum(self.scales, LEAST_SCALE)

    def allowed(self, live: Indices) -> Indices:
        """Return those of the `live` entries that may differ from zero."""
        if self.scales is not None:
            live = live[self.scales[live] > 0]
        if self.structure is not None and self.structure.chances is not None:
            live = live[self.structure.chances[live] > 0]
        return live

    def scales_at(self, entries: Indices) -> Floats:
        """Return the scales of some entries."""
        return np.ones(len(entries)) if self.scales is None else self.floored[entries]

    def of_coefficients(self, prior: Prior, entries: Indices) -> Prior:
        """Turn a prior on these entries into one on their standardised coefficients."""
        return prior if self.scales is None else Rescaled(prior, self.floored[entries, None])

    def dense(self, entries: Indices, width: int, is_nonnegative: bool) -> Prior:
        """Return the prior under which all these entries matter, and give values of unit size."""
        count = width * float(np.sum(self.scales_at(entries) ** 2))
        return self.of_coefficients(Dense(count, is_nonnegative), entries)
