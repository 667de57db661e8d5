"""Gibbs sampling of the support, for columns that the bits cannot tell apart.

A Gaussian cannot say "this column or that one". So the bits keep their Gaussian sites, and the
entries get their true prior back. As in the sum of single effects (Wang, Sarkar, Carbonetto and
Stephens), the nonzero entries sit in slots. A move empties one slot and fills it again with any
entry and any component of the prior, or with nothing, in proportion to the marginal likelihood.
So one move can add, drop or swap. With L slots, of which a others are full, a support has
``L! / (L - a)!`` arrangements, which divides the odds of each entry by ``L - a``.

The coefficients are integrated out, and the results average each move's probabilities instead of
its draw, which leaves little sampling error.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from onebit._algorithms.entries import whole_entries
from onebit._algorithms.likelihood.prior import Mixture, Verdict
from onebit._arrays import Floats, Indices
from onebit._kernels.cholesky import factorize
from onebit._kernels.products import combine, dots

_MOVES, _LEAST_SWEEPS = 800, 25
_NEGLIGIBLE = 0.02  # A component's share of the nonzero entries, and of their energy.


class Regression(NamedTuple):
    """The log-likelihood ``shifts @ w - w @ G @ w / 2``.

    ``G = columns * weights @ columns.T + outer(length, length) + diag(holds)``.
    """

    columns: Floats
    weights: Floats
    length: Floats
    holds: Floats
    shifts: Floats
    fixed: int  # The leading coefficients, which have no prior.

    def restricted(self, positions: Indices) -> "Regression":
        """Return the likelihood when all other coefficients are zero."""
        return self._replace(
            columns=self.columns[positions],
            length=self.length[positions],
            holds=self.holds[positions],
            shifts=self.shifts[positions],
        )

    def blocks(self, width: int) -> Floats:
        """Return the diagonal block of G for each entry."""
        roots = np.vstack([self.columns.T * np.sqrt(self.weights)[:, None], self.length])
        holds = self.holds[self.fixed :].reshape(-1, width, 1) * np.eye(width)
        return np.asarray(_blocks(roots[:, self.fixed :], width) + holds)

    def rows(self, positions: Indices) -> Floats:
        """Return ``G[positions]``."""
        rows = dots(self.columns[positions] * self.weights, self.columns)
        rows += np.outer(self.length[positions], self.length)
        rows[np.arange(len(positions)), positions] += self.holds[positions]
        return rows


def _blocks(rows: Floats, width: int) -> Floats:
    """Return the diagonal blocks of ``rows.T @ rows``."""
    parts = rows.reshape(len(rows), rows.shape[1] // width, width)
    return np.asarray(np.einsum("iep,ieq->epq", parts, parts))


def _principal_axes(blocks: Floats) -> Floats:
    """Return the rotations, with an axis in each row, that make these blocks diagonal."""
    if blocks.shape[1] == 1:
        return np.ones_like(blocks)
    angles = np.arctan2(2 * blocks[:, 0, 1], blocks[:, 0, 0] - blocks[:, 1, 1]) / 2
    cosines, sines = np.cos(angles), np.sin(angles)
    return np.array([[cosines, sines], [-sines, cosines]]).transpose(2, 0, 1)


class Sample(NamedTuple):
    """Posterior moments of the coefficients and of the measured values, and more on the entries.

    `chances` has a table for each sweep: to which of the `candidates` each full slot might go.
    """

    mean: Floats
    variances: Floats
    value_variances: Floats
    verdict: Verdict
    chances: list[Floats]
    candidates: Indices

    def chance_of_none(self, entries: Indices) -> Floats:
        """Return the chance that the first one, two, ... of these candidates are all zero."""
        places = np.searchsorted(self.candidates, entries)
        missed = [(1 - table[:, places].cumsum(axis=1)).prod(axis=0) for table in self.chances]
        return np.asarray(np.mean(missed, axis=0))


def slabs_of(mixture: Mixture, weights: Floats) -> Mixture:
    """Return the components that have these `weights` of nonzero entries, by their odds."""
    odds = weights / max(1 - weights.sum(), 1e-3)
    # A rare component still counts if it is the only one wide enough for the largest entries.
    energies = weights * mixture.energies
    kept = (weights > _NEGLIGIBLE * weights.sum()) | (energies > _NEGLIGIBLE * energies.sum())
    return Mixture(odds[kept], mixture.centres[:, kept], mixture.variances[kept], 0 * odds[kept])


def sample_supports(
    regression: Regression, slabs: Mixture, candidates: Indices, start: Indices, expected: float
) -> Sample:
    """Sample the supports within the sorted `candidates`, beginning with the entries `start`.

    `expected` is the size of a typical support.
    """
    fixed, width, size = regression.fixed, len(slabs.centres), len(regression.shifts)
    positions = np.append(np.arange(fixed), fixed + whole_entries(width * candidates, width))
    places = np.searchsorted(candidates, start)
    found = _Chain(regression.restricted(positions), slabs, places, expected).run()
    mean, variances = np.zeros((2, size))
    mean[positions], variances[positions] = found.mean, found.variances
    verdict = Verdict(np.zeros((size - fixed) // width), np.ones((size - fixed) // width))
    verdict.inclusion[candidates], verdict.doubt[candidates] = found.verdict
    return found._replace(mean=mean, variances=variances, verdict=verdict, candidates=candidates)


class _Table(NamedTuple):
    """The ways to fill an empty slot: a row for each entry, and a column for each component."""

    chances: Floats
    moments: Floats  # Each part's mean and mean square, over all of them.


class _Chain:
    def __init__(
        self, regression: Regression, slabs: Mixture, start: Indices, expected: float
    ) -> None:
        fixed = regression.fixed
        self._regression, self._fixed, self._slabs = regression, fixed, slabs
        self._width = len(slabs.centres)
        self._gram_blocks = regression.blocks(self._width)
        self._count = len(self._gram_blocks)
        self._gram_rows: dict[int, Floats] = {}
        self._fixed_rows = regression.rows(np.arange(fixed))
        self._empty_table: _Table | None = None
        self._rng = np.random.default_rng(3)
        self._slot_count = min(int(1.5 * max(expected, len(start))) + 4, self._count)
        # The full slots, each with its entry and its component.
        self._slots = {slot: (int(j), -1) for slot, j in enumerate(start)}
        self._condition()

    def run(self) -> Sample:
        """Sweep over the slots, and average all but the first few sweeps."""
        sweeps = max(_MOVES // self._slot_count, _LEAST_SWEEPS)
        for _ in range(sweeps // 5):
            for slot in range(self._slot_count):
                self._move(slot)
        inclusion, moments = np.zeros(self._count), np.zeros((2, self._count, self._width))
        fixed, values = np.zeros((2, self._fixed)), np.zeros((2, len(self._regression.weights)))
        chances = []
        for _ in range(sweeps):
            alternatives = []
            for slot in range(self._slot_count):
                was_full, table = slot in self._slots, self._move(slot)
                inclusion += (by_entry := table.chances.sum(axis=1))
                moments += table.moments
                alternatives += [by_entry] * was_full
            chances.append(np.reshape(alternatives, (-1, self._count)))
            columns = self._regression.columns[self._positions]
            mean = combine(self._mean[None], columns)[0]
            values += [mean, mean**2 + (combine(self._root.T, columns) ** 2).sum(axis=0)]
            fixed += np.array([self._mean, self._mean**2 + self._variances])[:, : self._fixed]

        # Given that an entry is nonzero, its mean and variance say how sure its direction is.
        means, squares = moments = moments / (inclusion[:, None] + 1e-300)
        lengths = (means**2).sum(axis=1)
        spreads = np.maximum(squares.sum(axis=1) - lengths, 1e-300) / self._width
        inclusion = np.minimum(inclusion / sweeps, 1)  # An entry that changes slots counts twice.
        first, second = np.hstack([fixed / sweeps, (inclusion[:, None] * moments).reshape(2, -1)])
        return Sample(
            mean=first,
            variances=np.maximum(second - first**2, 0),
            value_variances=np.maximum(values[1] / sweeps - (values[0] / sweeps) ** 2, 0),
            verdict=Verdict(inclusion, 1 - inclusion * ndtr(np.sqrt(lengths) / np.sqrt(spreads))),
            chances=chances,
            candidates=np.arange(self._count),
        )

    def _move(self, slot: int) -> _Table:
        before = self._slots.get(slot)
        if before is not None:
            table = self._table(slot)
        else:
            table = self._empty_table = self._empty_table or self._table(None)
        draw = int(np.searchsorted(table.chances.cumsum(), self._rng.random()))
        after = divmod(draw, table.chances.shape[1]) if draw < table.chances.size else None
        if after != before:
            self._slots.pop(slot, None)
            if after is not None:
                self._slots[slot] = after
            self._condition()
        return table

    def _parts(self, entry: int) -> Indices:
        return self._fixed + self._width * entry + np.arange(self._width)

    def _condition(self) -> None:
        """Find the posterior on the support, and what it leaves for every other coefficient."""
        entries, components = np.reshape(list(self._slots.values()), (-1, 2)).astype(np.intp).T
        for entry in set(entries.tolist()).difference(self._gram_rows):
            self._gram_rows[entry] = self._regression.rows(self._parts(entry))
        rows = np.vstack([self._fixed_rows, *(self._gram_rows[j] for j in entries.tolist())])
        parts = self._fixed + self._width * entries[:, None] + np.arange(self._width)
        self._positions = positions = np.append(np.arange(self._fixed), parts)
        # A slot of the start has no component yet, and takes one as wide as them all.
        slabs = self._slabs
        widest = slabs.energies.max()
        variances = np.append(slabs.variances, widest)[components].repeat(self._width)
        centres = np.pad(slabs.centres, ((0, 0), (0, 1))).T[components].ravel()
        precisions = np.append(np.zeros(self._fixed), 1 / variances)
        self._centres = np.append(np.zeros(self._fixed), centres)

        block = np.ascontiguousarray(rows[:, positions])
        block.flat[:: len(block) + 1] = block.diagonal() * (1 + 1e-12) + precisions
        self._root = factorize(block, np.arange(len(block)), 1).inverse_root()
        whitened = combine(self._root.T, rows)
        shifts, fixed = self._regression.shifts, self._fixed
        whitened_mean = combine((shifts[positions] + precisions * self._centres)[None], self._root)
        self._mean, self._whitened = dots(whitened_mean, self._root)[0], whitened[:, fixed:]
        self._variances = np.einsum("ij,ij->i", self._root, self._root)
        self._sharpness = self._gram_blocks - _blocks(self._whitened, self._width)
        self._scores = shifts[fixed:] - combine(whitened_mean, self._whitened)[0]
        self._empty_table = None

    def _table(self, emptied: int | None) -> _Table:
        sharpness, scores = self._sharpness, self._scores
        others = [entry for slot, (entry, _) in self._slots.items() if slot != emptied]
        if emptied is not None:  # Condition on that slot's coefficients being zero.
            own = self._parts(list(self._slots).index(emptied))
            root = self._root[own]
            inverse = np.linalg.inv(np.linalg.cholesky(dots(root, root)))
            effects = combine(inverse @ root, self._whitened)
            sharpness = sharpness + _blocks(effects, self._width)
            scores = scores + combine((inverse @ self._mean[own])[None], effects)[0]
        # Rivals differ by a small share of their evidence, so the two parts of a complex entry
        # must not be taken as independent. Along the principal axes they are.
        axes, slabs = _principal_axes(sharpness), self._slabs
        sharpness = np.maximum(np.einsum("eap,epq,eaq->ea", axes, sharpness, axes), 0)[:, :, None]
        scores = np.einsum("eap,ep->ea", axes, scores.reshape(-1, self._width))[:, :, None]
        centres = np.einsum("eap,pc->eac", axes, slabs.centres)
        spreads = 1 / (sharpness + 1 / slabs.variances)
        means = spreads * (scores + centres / slabs.variances)
        terms = (
            means**2 / spreads - centres**2 / slabs.variances + np.log(spreads / slabs.variances)
        )
        logs = terms.sum(axis=1) / 2
        logs += np.log(slabs.weights / (self._slot_count - len(others)))
        logs[others] = -np.inf
        top = max(logs.max(), 0)
        chances = np.exp(np.maximum(logs - top, -600))
        chances /= chances.sum() + np.exp(-top)
        weighted = chances[:, None] * means
        seconds = np.einsum("eac,ebc->eab", weighted, means)
        seconds += np.einsum("ec,eac->ea", chances, spreads)[:, :, None] * np.eye(self._width)
        moments = (
            np.einsum("eap,eac->ep", axes, weighted),
            np.einsum("eap,eab,ebp->ep", axes, seconds, axes),
        )
        return _Table(chances, np.array(moments))
