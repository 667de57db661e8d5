"""The cosine, Fourier and Hadamard transforms, and the tables of their Gram matrices."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, reduce
from itertools import product

import numpy as np
import scipy.fft

from onebit._arrays import Array, Floats, Indices
from onebit._kernels.native import hadamard
from onebit._kernels.threads import thread_count
from onebit._sensing.subsampled import Table, Transform

_ROUNDING = 1e-14  # Of a table, relative to its first entry.
_SMALL = 1 << 15  # Numbers that take about as long to transform as a thread takes to wake.


def _workers(block: Array) -> int:
    return 1 if block.size <= _SMALL else thread_count()


def _by_axis(
    shape: tuple[int, ...], first: Indices, second: Indices
) -> Iterator[tuple[int, Indices, Indices]]:
    """Yield each axis's length, and the coordinates of `first`, as a column, and `second`."""
    places = (
        np.unravel_index(part, shape) if len(shape) > 1 else [part] for part in (first, second)
    )
    for length, i, j in zip(shape, *places, strict=True):
        yield length, i[:, None], j


def _roots(powers: Indices, period: int) -> Array:
    """Return ``exp(-2 pi i powers / period)`` as a product from two short tables, for speed."""
    bits, coarse, fine = _root_tables(period)
    powers = powers - powers // period * period  # NumPy's remainder is several times slower.
    return np.asarray(coarse.take(powers >> bits) * fine.take(powers & (len(fine) - 1)))


@lru_cache(maxsize=8)
def _root_tables(period: int) -> tuple[int, Array, Array]:
    bits = period.bit_length() // 2
    steps = np.arange(0, period, 1 << bits), np.arange(1 << bits)
    coarse, fine = (np.exp(-2j * np.pi / period * powers) for powers in steps)
    return bits, coarse, fine


def _with_equal_norms(look_up: Callable[[Indices, Indices], Array], h: Array) -> Table:
    """Describe a Gram matrix that has ``h[0]`` on its diagonal, and the rest of h off it."""
    return Table(look_up, float(np.abs(h[1:]).max(initial=0)), lambda: np.full(len(h), h[0].real))


class Cosines(Transform):
    """Along an axis of length N, ``T[k, j] = sqrt(2) cos(pi k (j + 1/2) / N)``, but ``T[0] = 1``.

    A product of cosines is a sum, so ``G[i, j] = h[i - j] + h[i + j + 1]``, where h is the DCT-I of
    the weights. That halves row 0, as it must. With d axes the sum has ``2^d`` terms.
    """

    def forward(self, block: Array) -> Array:
        return self._transformed(block, 2)

    def adjoint(self, block: Array) -> Array:
        return self._transformed(block, 3)

    def entries(self, rows: Indices, columns: Indices) -> Array:
        factors = (
            _roots((2 * j + 1) * k, 4 * length).real * np.where(k, math.sqrt(2), 1)
            for length, j, k in _by_axis(self.shape, columns, rows)
        )
        return np.asarray(reduce(np.multiply, factors))

    def table(self, weights: Floats) -> Table:
        h = self._sums(weights)
        coherence = 2**h.ndim * float(np.abs(h.ravel()[1:]).max())

        def look_up(first: Indices, second: Indices) -> Array:
            pairs = [
                (np.abs(i - j), length - np.abs(i + (j + 1 - length)))
                for length, i, j in _by_axis(self.shape, first, second)
            ]
            terms = (h[place] for place in product(*pairs))
            return np.asarray(sum(terms, next(terms)))

        def squares() -> Floats:
            sums = h
            for axis, length in enumerate(self.shape):
                twice = length - np.abs(np.arange(1 - length, length, 2))
                sums = sums.take([0], axis) + sums.take(twice, axis)
            return np.where(sums > _ROUNDING * h.flat[0], sums, 0).ravel()

        return Table(look_up, coherence, squares)

    def _sums(self, weights: Floats) -> Floats:
        """Return h from 0 to N. Beyond that, it is its own mirror image."""
        padded = np.zeros([length + 1 for length in self.shape])
        padded[tuple(map(slice, self.shape))] = weights.reshape(self.shape) / 2 ** len(self.shape)
        return np.asarray(scipy.fft.dctn(padded, 1, overwrite_x=True, workers=_workers(padded)))

    def _transformed(self, block: Array, kind: int) -> Array:
        arrays = scipy.fft.dctn(
            block.reshape(-1, *self.shape),
            kind,
            axes=self.axes,
            norm="ortho",
            overwrite_x=True,
            workers=_workers(block),
        )
        arrays *= math.sqrt(block.shape[1])
        return np.asarray(arrays.reshape(block.shape))


class Exponentials(Transform):
    """``T[k, j] = exp(-2 pi i k j / N)`` along each axis, and ``G[i, j] = (T w)[j - i]``."""

    dtype = complex

    def forward(self, block: Array) -> Array:
        arrays, workers = block.reshape(-1, *self.shape), _workers(block)
        arrays = scipy.fft.fftn(arrays, axes=self.axes, overwrite_x=True, workers=workers)
        return np.asarray(arrays.reshape(block.shape))

    def adjoint(self, block: Array) -> Array:
        arrays, workers = block.reshape(-1, *self.shape), _workers(block)
        arrays = scipy.fft.ifftn(arrays, None, self.axes, "forward", True, workers)
        return np.asarray(arrays.reshape(block.shape))

    def entries(self, rows: Indices, columns: Indices) -> Array:
        factors = (_roots(j * k, length) for length, j, k in _by_axis(self.shape, columns, rows))
        return np.asarray(reduce(np.multiply, factors))

    def table(self, weights: Floats) -> Table:
        h = self.forward(weights[None].copy()).reshape(self.shape)

        def look_up(first: Indices, second: Indices) -> Array:
            # A negative index counts from the end, as the period asks.
            return np.asarray(h[tuple(j - i for _, i, j in _by_axis(self.shape, first, second))])

        return _with_equal_norms(look_up, h.ravel())


class Walsh(Transform):
    """``T[k, j]`` is -1 to the number of bits that k and j share, and ``G[i, j] = (T w)[i ^ j]``.

    The transform of several axes is that of the flattened array.
    """

    def forward(self, block: Array) -> Array:
        hadamard(block, _workers(block))
        return block

    adjoint = forward

    def entries(self, rows: Indices, columns: Indices) -> Array:
        shared = columns[:, None] & rows
        for shift in (32, 16, 8, 4, 2, 1):
            shared ^= shared >> shift
        return 1.0 - 2 * (shared & 1)

    def table(self, weights: Floats) -> Table:
        h = self.forward(weights[None].copy())[0]
        return _with_equal_norms(lambda i, j: h[i[:, None] ^ j], h)
