"""Columns that repeat each other, apart from a factor.

No bits can tell such twins apart. So the sampler sees one of them, with the prior odds of them
all, and they share what it finds equally.
"""

import numpy as np

from onebit._algorithms.bayes.design import Design
from onebit._algorithms.bayes.posterior import standard_errors
from onebit._arrays import Floats, Indices
from onebit._kernels.products import inner

_ALIKE = 1e-6  # The rounding error of a column in single precision, and a little more.


class Twins:
    """Classes of the `live` entries, found by their correlations with three random vectors.

    `leaders` has the first entry of each entry's class, and `copies` each leader's class size.
    """

    def __init__(self, designs: list[Design], live: Indices) -> None:
        rng, width = np.random.default_rng(4), designs[0].sensing.entry_width
        marks = sum(
            design.sensing.correlate(rng.standard_normal((3, len(design.gains))))
            for design in designs
        )
        marks = np.ascontiguousarray(marks).view(complex if width == 2 else float)
        keys = marks[:, live] if designs[0].is_nonnegative else np.abs(marks[:, live])
        keys = keys / (np.sqrt((keys**2).sum(axis=0)) + 1e-300)
        order = np.argsort(keys[0])
        is_first = np.append(True, (np.abs(np.diff(keys[:, order])) > _ALIKE).any(axis=0))
        firsts = np.minimum.reduceat(live[order], is_first.nonzero()[0])
        self._marks, self._width, self.leaders = marks[0], width, np.arange(marks.shape[1])
        self.leaders[live[order]] = firsts[is_first.cumsum() - 1]
        self.copies = np.bincount(self.leaders[live], minlength=len(self.leaders))

    def members(self, leaders: Indices) -> tuple[Indices, Indices]:
        """Return the entries in the classes of some `leaders`, and their places among those."""
        places = np.full(len(self.leaders), -1)
        places[leaders] = np.arange(len(leaders))
        (members,) = np.nonzero(places[self.leaders] >= 0)
        return members, places[self.leaders[members]]

    def shared(
        self, design: Design, leaders: Indices, means: Floats, variances: Floats
    ) -> tuple[Floats, Floats]:
        """Share the leaders' `means` among their classes, and return x and its standard errors.

        `variances` are those of the direction of the means.
        """
        (members, places), width = self.members(leaders), self._width
        own, copies = means.reshape(-1, width)[places], self.copies[leaders[places], None]
        factors = design.sensing.factors[::width, None]
        ratios = factors[members] / np.maximum(factors[leaders[places]], 1e-300)
        own_marks, marks = self._marks[members, None], self._marks[leaders[places], None]
        # A column that is c times its leader has the mark conj(c) times its leader's.
        inverses = np.divide(marks, own_marks, out=np.ones_like(marks), where=own_marks != 0).conj()
        turned = (own.view(marks.dtype) * inverses).view(float)
        x, spread = np.zeros((2, len(self.leaders), width))
        x[members] = ratios * turned / copies
        squares = inner(means, means) * variances.reshape(-1, width)[places] * abs(inverses) ** 2
        squares += turned**2
        spread[members] = ratios**2 * np.maximum(squares - turned**2 / copies, 0) / copies
        x, spread = x.ravel(), spread.ravel()
        return x, standard_errors(x, spread / (inner(x, x) or 1))
