"""Choosing the sampler's candidates, by score tests on all columns.

Let G be the Gram matrix, S a support with the mode w, s the sweep of its gradients, and I the
information of a column. With ``B = inv(G_SS) G_S.`` and ``v = diag(inv(G_SS))``, the squared score
of column j is

    to join S:             s_j^2 / r_j,    where  r_j = 1 - G_jS B_j,
    to replace entry i:    (s_j + I B_ij w_i / v_i)^2 / (r_j + B_ij^2 / v_i).
"""

import numpy as np

from onebit._algorithms.bayes.design import Snapshot, sweep
from onebit._algorithms.bayes.supports.chain import State
from onebit._algorithms.bayes.supports.dependence import inverse_root
from onebit._algorithms.bayes.supports.laplace import Laplace
from onebit._algorithms.entries import pulls, strongest
from onebit._algorithms.jobs import Job
from onebit._arrays import Floats, Indices, Mask
from onebit._kernels.products import combine, row_norms

_ALIKE = 0.98  # A correlation, above which a column is a candidate however many there are.
_LEAST_NEW = 1e-3  # Of r. Less may be the error of a sweep or of an operator's norms.


def screen(
    snapshots: list[Snapshot],
    laplaces: list[Laplace],
    states: tuple[State, State],
    is_allowed: Mask,
    count: int,
) -> Job[tuple[Indices, Indices]]:
    """Return about `count` good entries, and those whose columns are nearly one of a support's.

    The first of the `states` is that support. The second has more entries, which may span what all
    columns have in common, and so bring out the columns that only it can see.
    """
    first, fixed, width = laplaces[0], laplaces[0].fixed, laplaces[0].width
    is_nonnegative, chosen = snapshots[0].design.is_nonnegative, []
    supports = [state.modes[0].columns[fixed:] for state in states]
    used = np.union1d(*supports)
    scores = [[one.scores(s.modes[number]) for s in states] for number, one in enumerate(laplaces)]
    sweeps = yield from sweep(snapshots, [np.array([own[1] for own in pair]) for pair in scores])
    (gram,) = yield from sweep(snapshots[:1], [first.rows[used] / first.rows.shape[1]])

    def take_best(
        slopes: list[Floats], sizes: Floats, informations: list[float], wanted: int
    ) -> None:
        squares = sum(
            pulls(s, is_nonnegative) ** 2 / i for s, i in zip(slopes, informations, strict=True)
        )
        merits = (squares / sizes).reshape(-1, width).sum(axis=1)
        chosen.append(strongest(np.where(is_allowed, merits, -1), wanted))

    for which in (1, 0):
        support, slopes = supports[which], [rows[which] for rows in sweeps]
        informations = [float(pair[which][2].sum()) + 1e-100 for pair in scores]
        root, rows = inverse_root(first.gram[support][:, support]), gram[used.searchsorted(support)]
        whitened = combine(root, rows)
        new = np.maximum(1 - (whitened**2).sum(axis=0), _LEAST_NEW)
        take_best(slopes, new, informations, count // 3 + 1)

    variances, regressions = (root**2).sum(axis=0), combine(root.T, whitened)
    for start in range(0, len(support), width):
        B, v = regressions[start : start + width], variances[start : start + width]
        weights = [
            mode.moments[0, fixed + start : fixed + start + width] / v for mode in states[0].modes
        ]
        moved = [
            s + i * combine(w[None], B)[0]
            for s, i, w in zip(slopes, informations, weights, strict=True)
        ]
        take_best(
            moved,
            new + combine(1 / v[None], B**2)[0],
            informations,
            width * count // (3 * len(support)) + 2,
        )
    likeness = (
        row_norms(rows.reshape(-1, width))
        .reshape(len(rows), len(is_allowed))
        .max(axis=0, initial=0)
    )
    best = np.concatenate(chosen)
    return best[is_allowed[best]], np.flatnonzero(is_allowed & (likeness > _ALIKE))
