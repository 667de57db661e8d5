"""Finding the support by stepwise regression on all snapshots at once.

Each round sweeps Psi with the residuals, and makes candidates of the entries that look best. Among
the candidates, entries join the fit one at a time, the best first, and the sequence is cut
where its total evidence most exceeds its price. Entries that the others have made needless then
leave. The search ends when a round returns to a support that it has had before.

The price of the k-th entry is what EBIC asks of one parameter, ``ln m + 2 ln((n - k + 1) / k)``.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from onebit._algorithms.entries import strongest, whole_entries
from onebit._algorithms.jobs import Report
from onebit._algorithms.joint.evidence import Chance, snapshot_weights
from onebit._algorithms.joint.tableau import Snapshots, Tableau
from onebit._algorithms.lasso.size import Size
from onebit._arrays import Floats, Indices
from onebit._kernels.products import combine, row_norms
from onebit._sensing.scaled import Scaled

_FEW = 32  # A round may always add this many candidates.
_HOPELESS = 40  # Entries stop joining once the total is this far below its best.
_BLOCK = 1 << 21  # Correlations that are held at once.
_EXACT = 1e-6  # A residual this much shorter than its snapshot is rounding error.


class JointFit(NamedTuple):
    """The entries of the `support`, and least squares on them, by group and snapshot.

    Unless it `is_significant`, the support is only the best guess.
    """

    support: Indices
    coefficients: Floats
    is_significant: bool


class JointSearch:
    """The search for at most `most` entries.

    `align` takes a group's number and its residuals, and puts them on rows that all groups share.
    """

    def __init__(
        self,
        groups: Sequence[Snapshots],
        align: Callable[[int, Floats], Floats],
        size: Size,
        most: int,
        is_nonnegative: bool,
    ) -> None:
        self._groups, self._align, self._size = groups, align, size
        self._most = max(min(most, int(size.most_parameters // size.width)), 1)
        self._is_nonnegative = is_nonnegative
        self._estimated_norms: Floats | None = None

    def run(self, report: Report | None) -> JointFit:
        """Return the fit. Its support is empty only if no column explains anything."""
        residuals = [group.targets for group in self._groups]
        weights = np.ones(sum(map(len, residuals)))
        support = candidates = np.empty(0, np.intp)
        visited = {support.tobytes()}
        while True:
            chance = self._chance(residuals, weights, len(support))
            sums, peaks = self._screen(residuals, chance.weights)
            if support.size:  # Before that, the signal itself may raise most of them.
                chance.calibrate(sums, self._size.rows)
            scores = chance.evidence(sums, peaks)
            scores[candidates] = -np.inf
            candidates = np.union1d(candidates, strongest(scores, max(_FEW, len(support) // 2)))
            tableau = Tableau(self._groups, candidates)
            for place in np.searchsorted(candidates, support):
                tableau.exchange(place)
            self._add(tableau, chance)
            self._prune(tableau, chance)
            support = tableau.support
            is_stopped = report is not None and report("refine", None, len(support))
            if is_stopped or support.tobytes() in visited:
                break
            visited.add(support.tobytes())
            # Rivals of the entries in the fit look weak to a sweep, so the best are kept.
            evidence = np.where(tableau.is_fitted, np.inf, self._evidence(tableau, chance))
            candidates = np.sort(candidates[strongest(evidence, len(support) + _FEW)])
            residuals = self._residuals(tableau)
            weights = snapshot_weights(tableau.total_gains(), self._size.width * len(support))
        if not support.size and (evidence := self._evidence(tableau, chance)).max() > -np.inf:
            tableau.exchange(int(evidence.argmax()))
        return JointFit(tableau.support, tableau.coefficients(), is_significant=bool(support.size))

    def _price(self, count: int) -> float:
        """Return the evidence that the entry number `count` must have."""
        return float(np.log(max(self._size.m, 1)) + 2 * np.log((self._size.n - count + 1) / count))

    def _evidence(self, tableau: Tableau, chance: Chance) -> Floats:
        """Return the evidence for each candidate, given the others in the fit."""
        gains, signs = tableau.gains()
        sums, peaks = combine(chance.weights[None], gains)[0], gains.max(axis=0)
        if self._is_nonnegative:  # Only what is positive on the whole, or in one snapshot, counts.
            sums *= combine(chance.weights[None], signs * np.sqrt(gains))[0] > 0
            peaks = (gains * (signs > 0)).max(axis=0)
        return np.where(peaks > 0, chance.evidence(sums, peaks), -np.inf)

    def _add(self, tableau: Tableau, chance: Chance) -> None:
        on_trial: list[int] = []  # They have joined since the total was at its best.
        shortfall = 0.0
        while shortfall < _HOPELESS and (count := len(tableau.support)) < self._most:
            evidence = np.where(tableau.is_fitted, -np.inf, self._evidence(tableau, chance))
            place = int(evidence.argmax())
            if evidence[place] == -np.inf:
                break
            tableau.exchange(place)
            on_trial.append(place)
            shortfall += self._price(count + 1) - evidence[place]
            if shortfall < 0:
                on_trial, shortfall = [], 0.0
        for place in reversed(on_trial):
            tableau.exchange(place)

    def _prune(self, tableau: Tableau, chance: Chance) -> None:
        while count := len(tableau.support):
            evidence = np.where(tableau.is_fitted, self._evidence(tableau, chance), np.inf)
            if evidence.min() >= self._price(count):
                return
            tableau.exchange(int(evidence.argmin()))

    def _residuals(self, tableau: Tableau) -> list[Floats]:
        width = self._size.width
        columns, blocks = whole_entries(width * tableau.support, width), []
        for group, fits in zip(self._groups, tableau.coefficients(), strict=True):
            block = group.targets - combine(fits, group.sensing.columns(columns))
            block[row_norms(block) <= _EXACT * row_norms(group.targets)] = 0
            blocks.append(block)
        return blocks

    def _chance(self, residuals: list[Floats], weights: Floats, count: int) -> Chance:
        rows = np.concatenate([self._align(*numbered) for numbered in enumerate(residuals)])
        width = self._size.width
        return Chance(rows, weights, width, freedom=rows.shape[1] - width * count)

    def _screen(self, residuals: list[Floats], weights: Floats) -> tuple[Floats, Floats]:
        """Return the sums and peaks of every entry's gains, as if it were orthogonal to the fit."""
        n, width = self._size.n, self._size.width
        sums, peaks = np.zeros(n), np.zeros(n)
        step = max(_BLOCK // (n * width), self._groups[0].sensing.sweep_width)
        for group, rows in zip(self._groups, residuals, strict=True):
            for start in range(0, len(rows), step):
                block = rows[start : start + step]
                scores = group.sensing.correlate(block * _inverses(row_norms(block))[:, None])
                scores *= np.sqrt(max(group.freedom, 1)) * _inverses(self._norms(group))
                parts = scores.reshape(len(block), n, width)
                gains = np.einsum("kjp,kjp->kj", parts, parts)
                sums += combine(weights[None, : len(block)], gains)[0]
                peaks, weights = np.maximum(peaks, gains.max(axis=0)), weights[len(block) :]
        return sums, peaks

    def _norms(self, group: Snapshots) -> Floats:
        """Return the lengths of the columns. An operator's are estimated, once for all groups."""
        if group.sensing.norms is not None:
            return group.sensing.norms
        if self._estimated_norms is None:
            scaled, m = Scaled(group.sensing), group.sensing.shape[0]
            scaled.correlate(np.zeros((1, m)))
            self._estimated_norms = np.sqrt(m) * _inverses(scaled.factors)
        return self._estimated_norms


def _inverses(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)
