"""A sparse prior that is told each entry's chance of being nonzero, or groups, or both.

A group is zero or nonzero together, and an entry without one is a group by itself. The entries of a
nonzero group come from one Gaussian of a few, whose variances lie in fixed ratios. EM learns their
weights and their common scale, and the share of nonzero groups if no chances are given.
"""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.moments import Inclusion, Moments
from onebit._algorithms.bayes.priors import mixtures
from onebit._algorithms.bayes.priors.mixture import Mixture
from onebit._arrays import Floats, Indices
from onebit._kernels.products import inner

_LEVELS = np.array([4, 1, 1 / 4, 1 / 16])
_LEVEL_COUNTS = np.array([0.3, 3, 0.3, 0.3])  # A prior on the weights, worth this many groups.
_EM_STEPS = 3


class Structure(NamedTuple):
    """The `chances` of all entries, if known, and the number of each one's group."""

    chances: Floats | None
    groups: Indices

    def of(self, entries: Indices) -> "Structure":
        """Return the structure of some entries, with its groups numbered from zero."""
        groups = np.unique(self.groups[entries], return_inverse=True)[1]
        return Structure(None if self.chances is None else self.chances[entries], groups)


class Structured:
    """The `Prior` of entries that have `width` real parts in each of the `snapshots`."""

    def __init__(self, structure: Structure, width: int, snapshots: int, is_nonnegative: bool):
        chances, self._groups = structure
        self._is_allowed = np.ones(len(self._groups)) if chances is None else 1.0 * (chances > 0)
        sizes = np.bincount(self._groups, self._is_allowed).astype(float)
        self._learns_chances = chances is None
        self._chances: Floats = np.where(sizes > 0, 0.2, 0.0)
        if chances is not None:  # One known entry makes its group known.
            is_known = np.bincount(self._groups, chances == 1) > 0
            means = np.bincount(self._groups, chances) / np.maximum(sizes, 1)
            self._chances = np.where(is_known, 1, means)
        self._sizes, self._width, self._is_nonnegative = sizes, width, is_nonnegative
        self._weights = _LEVEL_COUNTS / _LEVEL_COUNTS.sum()
        self.measure(Moments(np.zeros((1, width * snapshots)), np.full((1, 1), 1 / width)))

    def measure(self, moments: Moments) -> None:
        """Take the scale from the moments of the entries."""
        squares = (moments.means**2 + moments.variances).sum(axis=0)
        energies = squares.reshape(-1, self._width).mean(axis=1).repeat(self._width)
        self._scales = energies / max(inner(self._chances, self._sizes), 1)

    def update(self, cavity: Moments) -> Moments:
        cavity = cavity.for_each_entry()
        mixture, likelihoods = self._mixture, self._likelihoods(cavity)
        for _ in range(_EM_STEPS):
            counts = self._responsibilities(likelihoods)[:-1].sum(axis=1)
            self._weights = (counts + _LEVEL_COUNTS) / (counts + _LEVEL_COUNTS).sum()
            if self._learns_chances:
                self._chances[:] = (counts.sum() + 0.5) / (len(self._chances) + 1)
        table = self._of_entries(self._responsibilities(likelihoods))
        moments = Moments(*mixtures.moments(mixture, cavity, table.copy()))

        # The scale at which the nonzero entries have the energy that they were found to have.
        energies = (moments.means**2 + moments.variances).sum(axis=0).reshape(-1, self._width)
        expected = inner(_LEVELS, table[:-1].sum(axis=1))
        found = energies.mean(axis=1).repeat(self._width)
        self._scales = (found + 0.1 * self._scales) / (expected + 0.1)
        return moments

    def posterior(self, cavity: Moments) -> tuple[Floats, Inclusion]:
        cavity, mixture = cavity.for_each_entry(), self._mixture
        table = self._of_entries(self._responsibilities(self._likelihoods(cavity)))
        variances = mixtures.moments(mixture, cavity, table.copy())[1]
        inclusion = mixtures.inclusion(mixture, cavity, table, np.zeros(len(variances)))
        return variances, Inclusion(*inclusion)

    @property
    def _mixture(self) -> Mixture:
        """The components. Their weights differ by entry, and so go into the tables."""
        ones, centres = np.ones(len(_LEVELS) + 1), np.zeros((len(self._scales), len(_LEVELS) + 1))
        variances = np.append(_LEVELS, 0)
        return Mixture(ones, 0 * ones, centres, variances, self._scales, self._is_nonnegative)

    def _likelihoods(self, cavity: Moments) -> Floats:
        """Return the likelihood of each group's cavities under each component, over the best."""
        logs = np.log(mixtures.densities(self._mixture, cavity)) * self._is_allowed
        logs = np.array([np.bincount(self._groups, row) for row in logs])
        return np.asarray(np.exp(np.maximum(logs - logs.max(axis=0), -600)))

    def _responsibilities(self, likelihoods: Floats) -> Floats:
        table = likelihoods * np.vstack([self._weights[:, None] * self._chances, 1 - self._chances])
        return np.asarray(table / table.sum(axis=0))

    def _of_entries(self, of_groups: Floats) -> Floats:
        table = of_groups.take(self._groups, axis=1) * self._is_allowed
        table[-1] += 1 - self._is_allowed
        return table
