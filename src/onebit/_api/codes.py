"""Checks of what was observed: bits, or the codes of a quantiser, and their weights."""

from collections.abc import Callable

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel, are_counts
from onebit._algorithms.bayes.channels.intervals import IntervalChannel
from onebit._algorithms.bayes.channels.signs import SignChannel
from onebit._api.vectors import as_bits, finite_array, numeric_array
from onebit._arrays import Array, Floats
from onebit._kernels.vectors import extremes

_LARGEST_WEIGHT = 1e12  # Beyond it, the priors would vanish in the rounding error of the sums.
_LARGE_MEAN = 3  # It turns a score of 2, which chance often gives, into a significant 3.5.
_MARKED = 4.5  # Standard errors.


def counting_array(name: str, value: object) -> Array:
    """Return `finite_array`, but with booleans as 0 and 1."""
    array = numeric_array(name, value)
    return finite_array(name, array.astype(float) if array.dtype == bool else array)


def checked_weights(weights: object, as_rows: Callable[[str, Array], Array]) -> Floats:
    """Return one row of weights for all problems, or one for each."""
    rows = as_rows("weights", counting_array("weights", weights))
    if rows.dtype.kind == "c":
        raise TypeError("weights must be real; both parts of a complex bit share one weight")
    least, largest = extremes(rows := np.ascontiguousarray(rows))
    if least < 0:
        where = np.argwhere(rows < 0)[0, 1]
        raise ValueError(
            f"weights must not be negative, but row {where} has {rows[:, where].min():g}"
        )
    if not least and not rows.any(axis=1).all():
        raise ValueError("weights are all zero, which leaves no bits; some must be positive")
    if largest > _LARGEST_WEIGHT:
        raise ValueError(
            f"weights reach {largest:.3g}; they count repeats of a row, so rescale them"
        )
    return rows


def are_large_and_not_counts(weights: Floats) -> bool:
    """Tell whether the weights look like a survey's, which stand for rows that nobody measured."""
    return bool(weights.sum() > _LARGE_MEAN * np.count_nonzero(weights)) and not are_counts(weights)


def discounted(weights: Floats) -> Floats:
    """Return positive weights, scaled down for their unevenness unless they are counts.

    A row of weight 7.3 is one bit, whose error counts 7.3 times. That multiplies the variance of a
    sum over noisy bits by Kish's design effect, ``mean(w^2) / mean(w)^2``. On clean bits the
    effect is near 1, since a row that is fitted with a margin weighs nothing. The root lies between
    the two. Weights that add up to less than one a row have been discounted by as much already.
    """
    effect = float(np.mean(weights**2) / weights.mean() / max(weights.mean(), 1))
    return weights if effect <= 1 or are_counts(weights) else weights / effect**0.5


def checked_edges(edges: object) -> Floats:
    """Return the edges of a quantiser."""
    if numeric_array("edges", edges).dtype == bool:
        raise TypeError("edges must be the quantiser's levels, not True or False")
    values = np.atleast_1d(finite_array("edges", edges))
    if values.dtype.kind == "c":
        raise TypeError("edges must be real; both parts of a complex value share them")
    values = values.ravel() if values.size == max(values.shape) else values
    if values.ndim != 1 or not values.size:
        raise ValueError(f"edges must be a nonempty sequence, not of shape {values.shape}")
    if (falls := np.flatnonzero(np.diff(values) <= 0)).size:
        earlier, later = values[falls[0] : falls[0] + 2]
        raise ValueError(
            f"edges must be sorted in rising order, with no repeats, but {later:g} follows "
            f"{earlier:g}"
        )
    return values


def checked_thresholds(thresholds: object) -> Array:
    """Return the levels of a comparator."""
    if isinstance(thresholds, bool | np.bool_):
        raise TypeError("thresholds must be the comparator's levels, not True or False")
    return finite_array("thresholds", thresholds)


def mark_both_parts(thresholds: Floats, codes: Floats, has_intercept: bool) -> bool:
    """Tell whether the imaginary parts of the codes, the odd ones, fall as real thresholds rise."""
    imaginary = codes[:, 1::2]
    if has_intercept or np.abs(imaginary).max() > 1:  # Only signs have a natural middle.
        thresholds = thresholds - thresholds.mean(axis=1, keepdims=True)
        imaginary = imaginary - imaginary.mean(axis=1, keepdims=True)
    products = thresholds * imaginary
    return bool(-products.sum() > _MARKED * np.sqrt(np.sum(products**2)))


def with_lone_edge(
    thresholds: Floats | None, edges: Floats | None, shape: tuple[int, ...]
) -> Floats | None:
    """Return the thresholds, moved by the only edge of a quantiser that is a comparator."""
    if edges is None or len(edges) > 1 or not edges[0]:
        return thresholds
    return np.asarray(np.full(shape, edges[0]) + (0 if thresholds is None else thresholds))


def has_imaginary_codes(y: Array, edges: Floats | None) -> bool:
    """Tell whether imaginary parts were observed. With `edges`, zeros are codes too."""
    return y.dtype.kind == "c" and (edges is not None or bool(y.imag.any()))


def checked_codes(values: Floats, edges: Floats | None, is_complex: bool) -> Floats:
    """Return signs as -1 and +1, or else the codes 0, 1, ... of several `edges`."""
    if edges is None:
        return as_bits(values, is_complex)
    is_wrong = (values != np.round(values)) | (values < 0) | (values > len(edges))
    if is_wrong.any():
        raise ValueError(
            f"y has the code {values[is_wrong][0]:g}, but with {len(edges)} edges the codes are "
            f"the integers from 0 to {len(edges)}, as np.digitize(values, edges) gives them"
        )
    return 2 * values - 1 if len(edges) == 1 else values


def channel_of(codes: Floats, edges: Floats | None, weights: Floats | None = None) -> Channel:
    """Return the channel to start from, for `checked_codes`. A lone edge is left to the caller."""
    weights = np.ones(len(codes)) if weights is None else weights
    if edges is None or len(edges) == 1:
        return SignChannel.guess(codes, weights)
    return IntervalChannel.guess(codes.astype(np.intp), edges, weights)
