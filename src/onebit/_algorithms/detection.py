"""Whether the bits carry any signal, by a randomisation test.

Bits that are pure noise look no different after random changes of sign. The statistic is the
energy in the k largest correlations, standardised, at the k where it stands out most. It sees
sparse and dense signals alike, and its false-alarm rate is ``1 / (1 + _SHUFFLES)`` for any Psi.
"""

import numpy as np

from onebit._algorithms.jobs import Job
from onebit._arrays import Floats
from onebit._sensing.base import Sensing

_SHUFFLES = 47


def stands_out(sensing: Sensing, y: Floats) -> Job[bool]:
    """Tell whether y correlates with Psi more than all its shuffled copies do."""
    n = sensing.shape[1] // sensing.entry_width
    ends = np.unique(np.minimum(2 ** np.arange(n.bit_length() + 1), n)) - 1
    rng, energies = np.random.default_rng(0), []
    for first in range(0, 1 + _SHUFFLES, sensing.sweep_width):
        signs = rng.choice([-1.0, 1.0], (min(sensing.sweep_width, 1 + _SHUFFLES - first), len(y)))
        if first == 0:
            signs[0] = 1
        for correlations in (yield signs * y):
            squares = (correlations**2).reshape(n, -1).sum(axis=1)
            energies.append(np.cumsum(np.sort(squares)[::-1])[ends])
    table = np.array(energies)
    scores = ((table - table.mean(axis=0)) / (table.std(axis=0) + 1e-9 * table.max())).max(axis=1)
    return bool(scores[0] > scores[1:].max() + 1e-6)
