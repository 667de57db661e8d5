"""Small sets of entries, of which one at least is nonzero."""

import numpy as np

from onebit._algorithms.bayes.moments import ESTABLISHED
from onebit._algorithms.bayes.supports.dependence import correlations
from onebit._algorithms.bayes.supports.working_set import WorkingSet
from onebit._arrays import Floats, Indices, Mask
from onebit._kernels.products import combine

_RELATED = 0.5  # The least correlation between a set's likeliest column and any other.
_EXCLUSIVE = 0.25  # Or how much likelier an entry must be where the set so far is empty.


def credible_sets(
    is_in: Mask,
    weights: Floats,
    is_single: Mask,
    copies: Indices,
    columns: WorkingSet,
    level: float,
) -> list[list[int]]:
    """Return disjoint credible sets among the candidates that are not established singly.

    `is_in` has a row for each support, which has the posterior chance in `weights`. A set starts
    from the likeliest candidate left. It takes in the relative that covers most of the supports
    that it still misses, until those are rarer than `level` or no relative is left.
    """
    chances, is_free, sets = combine(weights[None], is_in)[0], ~is_single, []
    for seed in np.argsort(-chances, kind="stable").tolist():
        if chances[seed] < ESTABLISHED / 5:
            break
        if not is_free[seed]:
            continue
        parts = columns.parts(np.array([seed]))
        is_close = correlations(columns.rows, parts, columns.width)[0] > _RELATED
        members, missed, is_left = [seed], weights * ~is_in[:, seed], is_free.copy()
        while (rest := missed.sum()) >= level or copies[members].sum() < 2:
            is_left[members[-1]] = False
            gains = combine(missed[None], is_in)[0]
            is_exclusive = gains * (1 - rest) - (chances - gains) * rest > _EXCLUSIVE * rest * (
                1 - rest
            )
            gains *= is_left & (is_close | is_exclusive)
            if not gains.max() > 0:
                break
            members.append(int(gains.argmax()))
            missed *= ~is_in[:, members[-1]]
        if rest < ESTABLISHED and copies[members].sum() > 1:
            sets.append(members)
            is_free[members] = False
    return sets
