"""The columns of some entries, fetched and held for each design."""

from copy import copy
from typing import Self

import numpy as np

from onebit._algorithms.bayes.design import Design, Snapshot
from onebit._algorithms.bayes.gaussian.exact import Columns
from onebit._arrays import Floats, Indices, Mask
from onebit._kernels.memory import require_memory
from onebit._kernels.products import aligned_rows, row_norms


class WorkingSet:
    """Distinct `entries`, and for each design their `columns` after its covariates.

    An operator's column norms are only estimates, so fetched columns are scaled again. A
    coefficient times its entry of `units` is in the units of the user's Psi.
    """

    def __init__(self, snapshots: list[Snapshot], entries: Indices) -> None:
        self.width = width = snapshots[0].design.sensing.entry_width
        designs = dict.fromkeys(snapshot.design for snapshot in snapshots)
        self.columns = {d: Columns(d.covariates, len(d.covariates), width) for d in designs}
        self.units: dict[Design, Floats] = dict.fromkeys(designs, np.empty(0))
        self.entries = entries[:0]
        self._add(entries)

    @property
    def rows(self) -> Floats:
        """The first design's columns, without its covariates."""
        columns = next(iter(self.columns.values()))
        return columns.rows[columns.fixed :]

    def parts(self, entries: Indices) -> Indices:
        """Return the positions of the real parts of `entries`."""
        if self.width == 1:
            return entries
        return np.asarray(self.width * entries[:, None] + np.arange(self.width)).ravel()

    def extended(self, entries: Indices) -> Self:
        """Return the set with more entries at its end."""
        other = copy(self)
        other._add(entries)
        return other

    def coefficients(self, x: Floats) -> Floats:
        """Return the first design's coefficients for a vector in the units of the user's Psi."""
        units = next(iter(self.units.values()))
        return np.asarray(x[self.parts(self.entries)] / np.maximum(units, 1e-300))

    def scattered(self, coefficients: Floats) -> Floats:
        """Undo `coefficients`."""
        design, units = next(iter(self.units.items()))
        x = np.zeros(design.sensing.shape[1])
        x[self.parts(self.entries)] = units * coefficients
        return x

    def only(self, is_kept: Mask) -> Self:
        """Return the set of some of the entries."""
        (places,) = is_kept.nonzero()
        other, parts = copy(self), self.parts(places)
        other.entries = self.entries[places]
        other.units = {design: units[parts] for design, units in self.units.items()}
        other.columns = {
            design: Columns(c.rows[np.r_[: c.fixed, c.fixed + parts]], c.fixed, c.width)
            for design, c in self.columns.items()
        }
        return other

    def _add(self, entries: Indices) -> None:
        indices, width = self.parts(entries), self.width
        self.entries = np.concatenate([self.entries, entries])
        self.columns, self.units = dict(self.columns), dict(self.units)
        for design, known in self.columns.items():
            count, m = known.rows.shape
            require_memory(8.0 * (count + len(indices)) * m)
            rows = aligned_rows(count + len(indices), m)
            rows[:count], fresh = known.rows, rows[count:]
            if indices.size:
                design.sensing.fetch(indices, fresh)
            sizes = (
                row_norms(row_norms(fresh).reshape(-1, width)).repeat(width) / (m * width) ** 0.5
            )
            sizes[sizes == 0] = 1
            fresh *= 1 / sizes[:, None]
            self.columns[design] = Columns(rows, known.fixed, width)
            units = design.sensing.factors[indices] / sizes
            self.units[design] = np.concatenate([self.units[design], units])
