"""Gibbs sampling of the support, for columns that the bits cannot tell apart.

A Gaussian cannot say "this column or that one". So the bits keep their Gaussian sites, and the
entries get their true prior back. As in the sum of single effects (Wang, Sarkar, Carbonetto and
Stephens), the nonzero entries sit in slots. A move empties one slot and fills it again with any
entry and any component of the prior, or with nothing, in proportion to the marginal likelihood.
So one move can add, drop or swap. With L slots, of which a others are full, a support has
``L! / (L - a)!`` arrangements, which divides the odds of each entry by ``L - a``.

The coefficients are integrated out, and the results average each move's probabilities instead of
its draw, which leaves little sampling error. Snapshots share the slots, and their marginal
likelihoods multiply.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from onebit._algorithms.bayes.priors.sparse import Mixture, Verdict
from onebit._algorithms.bayes.supports import slots
from onebit._algorithms.bayes.supports.regression import Conditional, Regression
from onebit._arrays import Floats, Indices

_MOVES, _LEAST_SWEEPS = 800, 25
_FEWEST_SWEEPS = 5  # However many snapshots there are.
_NEGLIGIBLE = 0.02  # A component's share of the nonzero entries, and of their energy.


class Moments(NamedTuple):
    """Of one snapshot's coefficients, and of its measured values."""

    mean: Floats
    variances: Floats
    value_variances: Floats


class Sample(NamedTuple):
    """The `moments` of each snapshot, and what is known of the entries.

    `chances` says, by candidate, sweep and slot, where each slot that was full might have gone.
    """

    moments: list[Moments]
    verdict: Verdict
    chances: Floats
    candidates: Indices

    def chance_of_none(self, entries: Indices) -> Floats:
        """Return the chance that the first one, two, ... of these candidates are all zero."""
        places = np.searchsorted(self.candidates, entries)
        return np.asarray((1 - self.chances[places].cumsum(axis=0)).prod(axis=2).mean(axis=1))


def slabs_of(mixture: Mixture, weights: Floats, width: int, scale: float) -> Mixture:
    """Return the components that have these `weights` of nonzero entries, by their odds.

    They describe one snapshot, whose entries are `scale` times as large as the mixture's.
    """
    odds = weights / max(1 - weights.sum(), 1e-3)
    # A rare component still counts if it is the only one wide enough for the largest entries.
    energies = weights * mixture.energies
    kept = (weights > _NEGLIGIBLE * weights.sum()) | (energies > _NEGLIGIBLE * energies.sum())
    centres = scale * mixture.centres[:width].compress(kept, axis=1)
    variances = scale**2 * mixture.variances[kept]
    return Mixture(odds[kept], centres, variances, 0 * variances, mixture.is_nonnegative)


class _Table(NamedTuple):
    """The ways to fill an empty slot."""

    likelihoods: list[tuple[Floats, Floats]]  # Of each snapshot.
    chances: Floats  # A row for each entry, and a column for each component.
    by_entry: Floats


class Chain:
    """Samples the supports within the sorted `candidates`, beginning with the entries `start`.

    Each snapshot has one of the `regressions` and of the `slabs`. `expected` is the size of a
    typical support.
    """

    def __init__(
        self,
        regressions: list[Regression],
        slabs: list[Mixture],
        candidates: Indices,
        start: Indices,
        expected: float,
    ) -> None:
        self._regressions, self._candidates, self._slabs = regressions, candidates, slabs[0]
        self._snapshots = [
            Conditional(*pair, candidates) for pair in zip(regressions, slabs, strict=True)
        ]
        self._empty_table: _Table | None = None
        self._rng = np.random.default_rng(3)
        self._slot_count = min(int(1.5 * max(expected, len(start))) + 4, len(candidates))
        # The full slots, each with its entry and its component.
        self._slots = {slot: (int(j), -1) for slot, j in enumerate(candidates.searchsorted(start))}
        self._condition()

    def run(self) -> Sample:
        """Sweep over the slots, and average all but the first few sweeps."""
        snapshots, count, width = self._snapshots, len(self._candidates), len(self._slabs.centres)
        # Many snapshots leave few supports to visit.
        sweeps = max(_MOVES // self._slot_count, _LEAST_SWEEPS) / np.sqrt(len(snapshots))
        sweeps = max(int(sweeps), _FEWEST_SWEEPS)
        for _ in range(sweeps // 5):
            for slot in range(self._slot_count):
                self._move(slot, None)
        inclusion, moments = np.zeros(count), np.zeros((len(snapshots), 2, count, width))
        fixed = [np.zeros((2, snapshot.fixed)) for snapshot in snapshots]
        values = [np.zeros((2, len(regression.weights))) for regression in self._regressions]
        chances = np.zeros((count, sweeps, self._slot_count))
        for sweep in range(sweeps):
            for slot in range(self._slot_count):
                was_full, by_entry = slot in self._slots, self._move(slot, moments)
                inclusion += by_entry
                if was_full:
                    chances[:, sweep, slot] = by_entry
            for snapshot, own_fixed, own_values in zip(snapshots, fixed, values, strict=True):
                mean, variances = snapshot.mean, snapshot.variances
                own_fixed += np.array([mean, mean**2 + variances])[:, : snapshot.fixed] / sweeps
                own_values += snapshot.value_moments() / sweeps

        moments /= inclusion[:, None] + 1e-300  # Given that the entry is nonzero.
        inclusion = np.minimum(inclusion / sweeps, 1)  # An entry that changes slots counts twice.
        verdict = self._verdict(inclusion, moments)
        moments *= inclusion[:, None]
        parts = self._regressions, snapshots, fixed, moments, values
        return Sample(list(map(_moments, *parts)), verdict, chances, self._candidates)

    def _verdict(self, inclusion: Floats, moments: Floats) -> Verdict:
        """Judge each entry. The `moments` of a nonzero one say how sure its direction is."""
        lengths = (moments[:, 0] ** 2).sum(axis=2)
        spreads = np.maximum(moments[:, 1].sum(axis=2) - lengths, 1e-200) / moments.shape[3]
        sureness = (
            1 if self._slabs.is_nonnegative else ndtr(np.sqrt((lengths / spreads).sum(axis=0)))
        )
        size = (len(self._regressions[0].shifts) - self._snapshots[0].fixed) // moments.shape[3]
        verdict = Verdict(np.zeros(size), np.ones(size))
        verdict.inclusion[self._candidates] = inclusion
        verdict.doubt[self._candidates] -= inclusion * sureness
        return verdict

    def _move(self, slot: int, moments: Floats | None) -> Floats:
        """Fill a slot anew. Return each entry's chance of it, and add up what that implies."""
        before = self._slots.get(slot)
        if before is not None:
            table = self._table(slot)
        else:
            table = self._empty_table = self._empty_table or self._table(None)
        if moments is not None:
            for snapshot, likelihood, sums in zip(
                self._snapshots, table.likelihoods, moments, strict=True
            ):
                slots.add_moments(snapshot.slabs, *likelihood, table.chances, sums)
        after = slots.draw(table.chances, table.by_entry, self._rng.random())
        if after != before:
            self._slots.pop(slot, None)
            if after is not None:
                self._slots[slot] = after
            self._condition()
        return table.by_entry

    def _condition(self) -> None:
        entries, components = np.array(list(self._slots.values()), np.intp).reshape(-1, 2).T
        for snapshot in self._snapshots:
            snapshot.choose(entries, components)
        self._empty_table = None

    def _table(self, emptied: int | None) -> _Table:
        others = [entry for slot, (entry, _) in self._slots.items() if slot != emptied]
        place = None if emptied is None else list(self._slots).index(emptied)
        likelihoods = [snapshot.likelihoods(place) for snapshot in self._snapshots]
        pairs = zip(self._snapshots, likelihoods, strict=True)
        table = reduce(
            np.add, (slots.evidence(one.slabs, *likelihood) for one, likelihood in pairs)
        )
        odds = self._slabs.weights / (self._slot_count - len(others))
        return _Table(likelihoods, table, slots.to_chances(table, odds, others))


def _moments(
    regression: Regression, snapshot: Conditional, fixed: Floats, entries: Floats, values: Floats
) -> Moments:
    """Turn means and mean squares into moments, with zeros for the entries that were left out."""
    mean, squares = both = np.zeros((2, len(regression.shifts)))
    both[:, snapshot.positions] = np.hstack([fixed, entries.reshape(2, -1)])
    return Moments(
        mean, np.maximum(squares - mean**2, 0), np.maximum(values[1] - values[0] ** 2, 0)
    )
