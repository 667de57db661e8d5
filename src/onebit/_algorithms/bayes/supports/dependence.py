"""Signs that columns are not the independent sums of many small terms that EP assumes.

Columns are the rows of their arrays, and have unit mean square.
"""

import numpy as np

from onebit._algorithms.bayes.planner import CLOSE, PARALLEL
from onebit._arrays import Floats, Indices, Mask
from onebit._kernels import whitening
from onebit._kernels.products import combine, dots, row_norms

_INFLATED = 2.5  # A variance inflation factor: that of neighbours that correlate by 0.65.
_TWO_VALUED, _PEAKED = 1.25, 8  # Kurtoses. That of signs is 1, and that of a sine 1.5.
_BLOCK = 16  # Columns that are cubed at one time.
_HARMONIC = 5  # A standard score...
_STRONG = 0.12  # ...and a correlation.


def inverse_root(gram: Floats) -> Floats:
    """Return a triangle W such that ``W' W`` inverts a Gram matrix, which may be singular."""
    matrix = whitening.workspace(len(gram))
    matrix[:, : len(gram)] = gram
    return whitening.whitener(matrix, np.full(len(gram), 1e-6), 1)


def is_inflated(gram: Floats, order: Indices, m: int) -> bool:
    """Tell whether one of the first columns in this `order` is largely explained by the others.

    Any k columns explain a share k / m by chance, so at most m / 4 are used, and that is taken off.
    """
    order = order[: max(m // 4, 2)]
    k = len(order)
    root = inverse_root(gram[order][:, order])[:, : max(k // 4, 1)]
    return bool((root * root).sum(axis=0).max() * (1 - (k - 1) / m) > _INFLATED)


def correlations(rows: Floats, chosen: Indices, width: int) -> Floats:
    """Return the sizes of the correlations of the entries with the `chosen` parts with all."""
    products = dots(rows[chosen], rows) / rows.shape[1]
    if width == 1:
        return np.asarray(np.abs(products))
    blocks = products.reshape(len(chosen) // width, width, len(rows) // width, width)
    return np.asarray(np.sqrt((blocks**2).sum(axis=(1, 3)) / width))


def closeness(rows: Floats, chosen: Indices, width: int) -> float:
    """Return the largest correlation of a `chosen` column with another, beyond what all share."""
    sizes = correlations(rows, chosen, width)
    sizes[np.arange(len(sizes)), chosen[::width] // width] = 0
    if (largest := float(sizes.max(initial=0))) <= CLOSE:
        return largest
    shared = min(float(np.quantile(sizes, 0.25)), PARALLEL)
    return (largest - shared) / (1 - shared)


def is_peaked(rows: Floats) -> Mask:
    """Tell which columns have their energy in a few bits, being sparse or having huge entries."""
    return np.asarray(whitening.fourth_powers(rows) > _PEAKED * rows.shape[1])


def has_harmonics(rows: Floats, coefficients: Floats) -> bool:
    """Tell whether a column of signs follows the cube of what the other columns add up to.

    Orthogonal columns can still depend on each other: the product of three Hadamard columns is a
    fourth. The bits are then a Boolean function of a few columns, which several supports can give.
    """
    if whitening.fourth_powers(rows[:1])[0] > _TWO_VALUED * rows.shape[1]:
        return False
    values, least = (
        combine(coefficients[None], rows),
        max(_HARMONIC, _STRONG * rows.shape[1] ** 0.5),
    )
    for start in range(0, len(rows), _BLOCK):
        block = rows[start : start + _BLOCK]
        sums = values - coefficients[start : start + _BLOCK, None] * block
        cubes = sums * sums * sums
        cubes -= sums * ((cubes * sums).sum(axis=1) / (row_norms(sums) ** 2 + 1e-300))[:, None]
        # A column that is independent of its sum has a standard Gaussian score.
        if (np.abs((cubes * block).sum(axis=1)) > least * (row_norms(cubes) + 1e-9)).any():
            return True
    return False
