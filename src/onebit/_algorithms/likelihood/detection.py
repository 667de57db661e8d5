"""Whether the bits carry any signal."""

from itertools import chain, islice

import numpy as np
from scipy.special import betaincc

from onebit._algorithms.jobs import Job
from onebit._arrays import Floats
from onebit._sensing.base import Sensing

_SHUFFLES = 47
_FALSE_ALARMS = 0.05


def stands_out(sensing: Sensing, y: Floats) -> Job[bool]:
    """Tell whether y correlates with Psi more than all its shuffled copies do.

    The statistic is the energy in the k largest correlations, standardised, at the k where it
    stands out most. It sees sparse and dense signals alike. Bits that are independent of Psi look
    no different after a shuffle, so the false-alarm rate is ``1 / (1 + _SHUFFLES)`` for any Psi.
    """
    n = sensing.shape[1] // sensing.entry_width
    ends = np.unique(np.minimum(2 ** np.arange(n.bit_length() + 1), n)) - 1
    rng, energies = np.random.default_rng(0), []
    bits = y.reshape(-1, sensing.entry_width)
    copies = chain([y], (rng.permutation(bits).ravel() for _ in range(_SHUFFLES)))
    while block := list(islice(copies, sensing.sweep_width)):
        for correlations in (yield np.array(block)):
            squares = (correlations**2).reshape(n, -1).sum(axis=1)
            energies.append(np.cumsum(np.sort(squares)[::-1])[ends])
    table = np.array(energies)
    scores = ((table - table.mean(axis=0)) / (table.std(axis=0) + 1e-6 * table.max())).max(axis=1)
    return bool(scores[0] > scores[1:].max() + 1e-6)


def beats_chance(explained: float, freedom: float, n: int) -> bool:
    """Tell whether n columns explain a greater share of y than they would of noise."""
    if freedom <= n:  # They explain everything, which proves nothing either way.
        return explained > 0
    return bool(betaincc(n / 2, (freedom - n) / 2, np.clip(explained, 0, 1)) < _FALSE_ALARMS)
