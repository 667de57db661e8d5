"""Coloured noise in `pdasc`: a test of its residuals, and the problem whose noise is white."""

import math
from collections.abc import Callable

import numpy as np

from onebit._algorithms import colour
from onebit._algorithms.entries import strongest, whole_entries
from onebit._api.groups import Group
from onebit._api.inputs import Inputs
from onebit._arrays import Array, Floats
from onebit._kernels.products import inner, row_norms
from onebit._sensing.centred import Centred
from onebit._warnings import ModelWarning
from onebit.results import PdascResult

COLOURED = (
    "neighbouring rows have correlated residuals, so chance will pass for signal; if the rows are "
    "in time order, pass whiten=True, and if their order means nothing, whiten=False"
)
_FEW_BITS, _FEW_NUMBERS = 256, 1 << 18  # With fewer, even a glance would take 5% of the call.
_GLANCE = 4  # Standard errors of a correlation between neighbouring bits.


def warn_of_colour(inputs: Inputs, groups: list[Group], results: list[PdascResult]) -> None:
    """Warn if a problem's residuals are coloured."""
    m, n = inputs.shape
    if m < _FEW_BITS or m * n < _FEW_NUMBERS or inputs.call.is_stopped:
        return
    for group in groups:
        for problem in group.problems:
            if _may_be_coloured(group, problem) and _filter(
                inputs, group, problem, inputs.to_real("x", results[problem].x)
            ):
                inputs.call.warn(ModelWarning, COLOURED)
                return


def whitened_results(
    inputs: Inputs, groups: list[Group], solve: Callable[[list[Group]], list[PdascResult]]
) -> list[PdascResult]:
    """Take turns at solving, and at learning each problem's filter from its residuals."""
    call, problems = inputs.call, [(group, one) for group in groups for one in group.problems]
    warnings, results = dict(call.warnings), solve(groups)
    signals = [_unmistakable(inputs, group, one, results[one].x) for group, one in problems]
    for _ in range(colour.MOST_FILTERS):
        filters = [_filter(inputs, group, one, signals[one]) for group, one in problems]
        if call.is_stopped or not any(filters):
            break
        call.warnings = dict(warnings)
        results = solve(
            [g.filtered(one, lags) for (g, one), lags in zip(problems, filters, strict=True)]
        )
        signals = [inputs.to_real("x", result.x) for result in results]
    return results


def _unmistakable(inputs: Inputs, group: Group, problem: int, x: Array) -> Floats:
    """Return x in real form, without the entries that colour may have made."""
    x, y = inputs.to_real("x", x), group.targets[problem - group.problems.start]
    (best,), kept = x.nonzero(), np.zeros(len(x))
    if best.size:
        columns = group.sensing.columns(best).astype(float)
        places = strongest(np.abs(x[best]) * row_norms(columns), colour.MOST_JUDGED)
        best = best[places[colour.stand_out(columns[places], y, group.series(len(inputs.y)))]]
        best = whole_entries(best, group.matrix.entry_width)
        kept[best] = x[best]
    return kept


def _may_be_coloured(group: Group, problem: int) -> bool:
    """Tell at a glance whether neighbouring bits correlate, as under most coloured noise."""
    y = group.targets[problem - group.problems.start]
    if (times := group.times) is not None:  # The copies of a repeated row are no colour.
        y = y.reshape(-1, group.parts)[np.diff(times, prepend=-1) > 0].ravel()
    sums = (inner(y[lag:], y[:-lag]) for lag in range(1, 1 + 2 * group.parts))
    return max(map(abs, sums)) > _GLANCE * inner(y, y) / math.sqrt(len(y))


def _filter(inputs: Inputs, group: Group, problem: int, x: Floats) -> colour.Whitening | None:
    """Return the filters that whiten the residuals of x, or None if they are white.

    The comparator's own distortion follows the signal, and so is coloured if that is. For a signal
    with the share r of the variance before the comparator, the arcsine law gives it the share
    ``(2 / pi) (asin(r) - r)`` of that after.
    """
    y, signal = group.targets[problem - group.problems.start], group.measure(x) * group.roots
    if isinstance(group.sensing, Centred):
        signal = group.sensing.centre(signal[None])[0]
    fitted = signal * (inner(signal, y) / (inner(signal, signal) or 1))
    explained = inner(fitted, fitted) / (inner(y, y) or 1)
    share = min(explained * math.pi / 2, 1) * (group.edges is None)
    distortion = 2 / math.pi * (math.asin(share) - share) / max(1 - explained, 1e-9)
    values, excused = (y - fitted) / group.roots, distortion + np.count_nonzero(x) / len(y)
    residuals = colour.Residuals(values, np.zeros(len(y)), excused)
    if colour.is_sorted(group.y[problem - group.problems.start]):
        return None
    if not colour.is_coloured(residuals, group.series(len(inputs.y))):
        return None
    return colour.whitening(residuals, fitted / group.roots, group.series(len(inputs.y)))
