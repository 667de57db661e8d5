"""Whether the bits carry any signal."""

from functools import lru_cache

import numpy as np
from scipy.special import betaincc

from onebit._algorithms.bayes.design import Snapshot, sweep
from onebit._algorithms.entries import pulls
from onebit._algorithms.jobs import Job
from onebit._arrays import Floats, Indices

_SHUFFLES = 39
_FEW_NUMBERS = 1 << 16  # Copies this small take less time than asking for them one by one.
_FALSE_ALARMS = 0.05


def stands_out(snapshots: list[Snapshot], targets: list[Floats]) -> Job[bool]:
    """Tell whether the `targets` correlate with Psi more than all their shuffled copies do.

    The statistic is the energy in the k largest correlations, standardised to t. It adds up
    ``exp(2 t)`` over k, which is the likelihood ratio for a signal that raises t by 2 at some k, so
    it sees sparse and dense signals alike. Bits that are independent of Psi look no different
    after a shuffle, so the false-alarm rate is ``1 / (1 + _SHUFFLES)`` for any Psi.
    """
    design = snapshots[0].design
    width, n = design.sensing.entry_width, design.sensing.shape[1] // design.sensing.entry_width
    ends = np.unique(np.minimum(2 ** np.arange(n.bit_length() + 1), n)) - 1
    at_once = max(design.sensing.sweep_width // len(targets), 1)
    if design.sensing.sweep_width > 1:
        at_once = max(_FEW_NUMBERS // (len(targets) * max(design.sensing.shape)), at_once)
    energies = []
    for first in range(0, 1 + _SHUFFLES, at_once):
        count, blocks = min(at_once, 1 + _SHUFFLES - first), []
        for number, y in enumerate(targets):
            shuffled = _cached_orders if count * len(y) <= _FEW_NUMBERS else _orders
            orders = shuffled(number, first, count, len(y) // width)
            blocks.append(y.reshape(-1, width)[orders].reshape(count, -1))
            if not first:
                blocks[-1][0] = y
        squares = np.zeros((count, n))
        for rows in (yield from sweep(snapshots, blocks)):
            squares += (
                (pulls(rows, design.is_nonnegative) ** 2).reshape(count, n, width).sum(axis=2)
            )
        squares.sort()
        energies.append(squares[:, ::-1].cumsum(axis=1)[:, ends])
    table = np.concatenate(energies)
    standard = (table - table.mean(axis=0)) / (table.std(axis=0) + 1e-6 * table.max() + 1e-300)
    ratios = np.exp(2 * standard).sum(axis=1)
    return bool(ratios[0] > ratios[1:].max() + 1e-6)


def _orders(snapshot: int, first: int, count: int, m: int) -> Indices:
    rng = np.random.default_rng([snapshot, first])
    return rng.permuted(np.tile(np.arange(m), (count, 1)), axis=1)


_cached_orders = lru_cache(maxsize=1)(_orders)  # For a small matrix, they outlast the sweep.


def beats_chance(explained: float, freedom: float, n: int) -> bool:
    """Tell whether n columns explain a greater share of y than they would of noise."""
    if freedom <= n:  # They explain everything, which proves nothing either way.
        return explained > 0
    return bool(betaincc(n / 2, (freedom - n) / 2, np.clip(explained, 0, 1)) < _FALSE_ALARMS)
