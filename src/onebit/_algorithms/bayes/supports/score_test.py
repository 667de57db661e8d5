"""Score tests for the columns outside a working set.

With g the bits' gradients, such a column has the cavity ``Psi_j' g / I``, of variance ``1 / I``.
One sweep gives them all. For columns that are independent of the set, ``I = |g|^2``, and those
that the set partly spans have less. So the same sweep takes the gradients with random signs, whose
correlations show what chance alone produces. Many snapshots show that for each column singly, as
they must: they would add up any error in it.
"""

from functools import lru_cache

import numpy as np

from onebit._algorithms.bayes.design import Snapshot, sweep
from onebit._algorithms.bayes.gaussian.exact import Exact
from onebit._algorithms.jobs import Job
from onebit._arrays import Floats, Indices
from onebit._kernels.products import row_norms

_NULLS = 2  # Vectors with random signs.


def standard_scores(
    snapshots: list[Snapshot], engines: list[Exact], entries: Indices
) -> Job[tuple[Floats, float]]:
    """Return a row of scores for every entry, and I over ``|g|^2`` for the `entries` outside."""
    blocks, width = [], engines[0].columns.width
    for number, engine in enumerate(engines):
        g = engine.gradients
        block = np.concatenate([g[None], engine.gradients_by_chance(_random_signs(number, len(g)))])
        blocks.append(block / (row_norms(block)[:, None] + 1e-300))
    correlations = yield from sweep(snapshots, blocks)
    scores = np.concatenate([rows[0].reshape(-1, width) for rows in correlations], axis=1)
    squares = sum((rows[1:] ** 2).sum(axis=0) for rows in correlations)
    freedom = width * _NULLS * len(engines)
    variances = np.reshape(squares, (-1, width)).sum(axis=1)[entries] / freedom + 1e-12
    # It is 1 for independent columns, and differs from that only by more than its standard error.
    excess, error = np.log(variances.mean()), np.sqrt(2 / (freedom * len(entries)))
    information = float(np.exp(excess - np.clip(excess, -2 * error, 2 * error)))
    scores /= information**0.5
    if len(engines) > 1:  # Keep only the spread that chance cannot explain.
        logs, chance = np.log(variances), 2 / (freedom - 1)
        trust = 1 - chance / max(logs.var(), chance)
        scores[entries] *= np.exp(trust * (logs.mean() - logs) / 2)[:, None]
    return scores, information


@lru_cache(maxsize=1)  # A generator takes longer to make than a small sweep.
def _random_signs(seed: int, m: int) -> Floats:
    return 2.0 * np.random.default_rng(seed).integers(0, 2, (_NULLS, m)) - 1
