"""A rank-revealing QR decomposition, and the minimum-norm least squares built on it.

LAPACK's drivers cannot be interrupted and wake a BLAS thread pool, so this is Gram-Schmidt
on the package's own products, with pivoting by panels and a second orthogonalisation.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsv

from onebit._arrays import Floats, Indices
from onebit._kernels.products import combine, dots, row_norms

_PANEL, _BLOCK = 48, 256
_PIVOT_RATIO = 0.05  # A pivot is at least this fraction of the longest remainder.


class Decomposition(NamedTuple):
    """``vectors = R.T @ Q``, with orthonormal rows in Q and ``R[:, pivots]`` upper triangular."""

    Q: Floats
    R: Floats
    pivots: Indices


def decompose(vectors: Floats, cutoff: float) -> Decomposition:
    """Decompose `vectors`, overwriting them. Relative remainders below `cutoff` count as zero."""
    lengths = row_norms(vectors)
    vectors /= np.where(lengths > 0, lengths, 1)[:, None]
    most = min(vectors.shape)
    Q, R = np.empty((most, vectors.shape[1])), np.zeros((most, len(vectors)))
    pivots: list[int] = []
    remainders = row_norms(vectors)
    while len(pivots) < most and remainders.max() > cutoff:
        known = len(pivots)
        candidates = np.argsort(-remainders, kind="stable")[: min(_PANEL, most - known)]
        panel = vectors[candidates]
        panel -= combine(dots(panel, Q[:known]), Q[:known])
        for index, vector in zip(candidates.tolist(), panel[:, None], strict=True):
            fresh = Q[known : len(pivots)]
            for _ in range(2):
                vector -= combine(dots(vector, fresh), fresh)
            length = row_norms(vector)[0]
            if length > max(_PIVOT_RATIO * remainders.max(), cutoff):
                Q[len(pivots)] = vector / length
                pivots.append(index)
        if len(pivots) == known:
            break
        fresh, live = Q[known : len(pivots)], np.flatnonzero(remainders)
        for part in np.array_split(live, len(live) // _BLOCK + 1):
            block = vectors[part]
            coordinates = dots(block, fresh)
            vectors[part] = block = block - combine(coordinates, fresh)
            R[known : len(pivots), part], remainders[part] = coordinates.T, row_norms(block)
        remainders[pivots] = 0
    return Decomposition(Q[: len(pivots)], R[: len(pivots)] * lengths, np.array(pivots, np.intp))


def minimum_norm_solutions(columns: Floats, targets: Floats) -> tuple[Floats, int]:
    """Minimise ``|target - x @ columns|`` for each target; return the rows x and the rank."""
    Q, R, pivots = decompose(columns, max(*columns.shape, 100) * np.finfo(float).eps)
    solutions, projections = np.zeros((len(targets), len(columns))), dots(targets, Q)
    if len(pivots) == len(columns):
        triangle = np.asfortranarray(R[:, pivots])
        solutions[:, pivots] = [dtrsv(triangle, row) for row in projections]
    elif len(pivots):
        # R x = Q y has many solutions. The shortest lies in the span of the rows of R.
        Z, T, equations = decompose(R, np.finfo(float).eps)
        triangle = np.asfortranarray(T[:, equations])
        weights = [dtrsv(triangle, row, trans=1) for row in projections[:, equations]]
        solutions = combine(np.array(weights), Z)
    return solutions, len(pivots)
