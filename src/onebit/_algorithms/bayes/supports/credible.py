"""Small sets of correlated entries, of which one at least is nonzero."""

import numpy as np

from onebit._algorithms.bayes.iteration import ESTABLISHED
from onebit._algorithms.bayes.supports.collinear import coherence
from onebit._algorithms.bayes.supports.sampler import Sample
from onebit._arrays import Floats, Indices

_RELATED = 0.5  # The least correlation between a set's likeliest column and any other.
_LARGEST = 40


def shared_sets(sample: Sample, columns: Floats, width: int) -> list[Indices]:
    """Return disjoint credible sets among the entries that are not established singly.

    Each starts from the likeliest entry left, and takes in its relatives, likeliest first, until
    the chance that no slot holds any of them is small enough.
    """
    inclusion = sample.verdict.inclusion
    is_free, sets = (sample.verdict.doubt >= ESTABLISHED) & (inclusion > 0), []
    order = np.argsort(-inclusion, kind="stable")
    for seed in order[inclusion[order] > 1 / _LARGEST].tolist():
        if not is_free[seed]:
            continue
        is_related = is_free & (coherence(columns, np.array([seed]), width)[0] > _RELATED)
        members = order[is_related[order]][:_LARGEST]
        missed = sample.chance_of_none(members)
        (enough,) = np.nonzero(missed[1:] < ESTABLISHED)
        if enough.size:
            sets.append(np.sort(members[: enough[0] + 2]))
            is_free[sets[-1]] = False
    return sets
