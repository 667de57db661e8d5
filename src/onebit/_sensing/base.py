"""The one interface through which algorithms see a matrix."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._kernels.products import aligned_rows

# Squares of column norms must neither overflow nor lose their digits.
_SMALLEST_SQUARE, _LARGEST_SQUARE = 1e-280, 1e280


class Estimates(NamedTuple):
    """Correlations, which are exact if `errors` is None.

    Otherwise those of column j are wrong by at most ``errors[j] |v|``. So is a combination
    ``v = sum(c_k v_k)`` of the vectors, if |v| is taken to be at least ``sum(|c_k| |v_k|) / 2``.
    """

    values: Array
    errors: Floats | None = None

    def changed(self, values: Array, change: Callable[[Floats], Floats]) -> "Estimates":
        """Return other `values`, whose errors are this `change` of the present ones."""
        return Estimates(values, None if self.errors is None else change(self.errors))


class Layout(NamedTuple):
    """A matrix as ``(I - basis' basis) diag(gains) stored[rows]``, which compiled code can read.

    The `lines` of floats are the rows of the stored matrix if `by_rows`, and else its columns. If
    that `is_complex`, they hold interleaved parts, and `rows` are those of its real form.
    """

    lines: Array
    by_rows: bool
    is_complex: bool
    rows: Indices | None = None
    gains: Floats | None = None
    basis: Floats | None = None


class GramTable(NamedTuple):
    """A Gram matrix G. `look_up` returns ``G[i][:, j]``, far faster than columns would.

    `coherence` bounds the entries off the diagonal.
    """

    look_up: Callable[[Indices, Indices], Array]
    coherence: float = np.inf


class Sensing(ABC):
    """An m x n matrix Psi. Every block going in or out holds one vector per row.

    Attributes
    ----------
    dtype
        The type of fetched columns. Products are always in double precision, and the
        vectors given to a complex matrix are complex.
    norms
        The length of each column. Stored matrices learn it during their first sweep; an
        operator may never know it.
    sweep_width
        How many vectors one sweep takes for little more than the price of one.
    columns_per_sweep
        How many columns can be fetched and used for the price of a sweep.
    entry_width
        Adjacent columns that make up one entry of x: two in the real form of a complex Psi.
    is_complex_linear
        Whether the second of those is i times the first. A wrapper may spoil that.
    product_work
        About how many multiply-adds a product takes, where that is far fewer than m n.
    """

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    norms: Floats | None = None
    sweep_width = 6
    columns_per_sweep = 256
    entry_width = 1
    is_complex_linear = False
    product_work: float | None = None

    @abstractmethod
    def correlate(self, vectors: Array) -> Array:
        """Sweep the matrix: return ``vectors @ conj(Psi)``."""

    @abstractmethod
    def apply(self, signals: Array) -> Array:
        """Return ``signals @ Psi.T``."""

    @abstractmethod
    def fetch(self, indices: Indices, out: Array) -> None:
        """Set ``out = Psi[:, indices].T``."""

    def estimate(self, vectors: Array) -> Estimates:
        """Sweep within known bounds, if that is faster. A first sweep may get ready for it."""
        return Estimates(self.correlate(vectors))

    @property
    def is_complex(self) -> bool:
        """Whether the entries are complex."""
        return self.dtype.kind == "c"

    def columns(self, indices: Indices) -> Array:
        """Return ``Psi[:, indices].T``."""
        out = aligned_rows(len(indices), self.shape[0], self.dtype)
        self.fetch(indices, out)
        return out

    def restricted(self, indices: Indices) -> "Sensing | None":
        """Return these whole entries of a swept Psi as a matrix, if its products are cheaper."""
        return None

    def rough_norms(self) -> Floats | None:
        """Return the `norms` or, failing those, lengths that may serve a preconditioner."""
        return self.norms

    def layout(self) -> Layout | None:
        """Describe the matrix, if it is an array of floats with no other changes than these."""
        return None

    def table(self, weights: Floats | None = None) -> GramTable | None:
        """Return ``Psi^H diag(weights) Psi`` of a swept Psi, if its entries can be looked up."""
        return None

    def spectrum(self) -> tuple[Floats, Floats] | None:
        """Return the eigenvalues of ``Psi^H Psi`` and the share of each, if about known."""
        return None

    def weighted_squares(self, weights: Floats) -> Floats | None:
        """Return ``weights @ abs(Psi)**2``, if the entries can be read."""
        return None

    def gram(self, weights: Floats | None = None) -> Array | None:
        """Return ``Psi^H diag(weights) Psi`` of a swept, dense Psi, if that would be accurate."""
        return None

    def learn_norms(self, squares: Floats, correlations: Array) -> None:
        """Keep the norms found by a first sweep, which also expose any bad entry."""
        unusable = np.flatnonzero(~(squares < _LARGEST_SQUARE))
        if unusable.size:
            column = self.columns(unusable[:1])[0]
            if np.isfinite(column).all():
                raise ValueError(
                    f"Psi is too large to square (column {unusable[0]} reaches "
                    f"{np.abs(column).max():.3g}); scale it down, which leaves x unchanged"
                )
            row = np.argmin(np.isfinite(column))
            raise ValueError(
                f"Psi contains NaN or infinity (row {row}, column {unusable[0]}); "
                "replace the entry or drop its row"
            )
        if squares.max() < _SMALLEST_SQUARE and correlations.any():
            raise ValueError("Psi is too small to square; scale it up, which leaves x unchanged")
        self.norms = np.sqrt(squares)


class Wrapper(Sensing):
    """A real matrix made of a real `base`, with the same entries of x and the same costs."""

    def __init__(self, base: Sensing) -> None:
        self._base, self.shape, self.dtype = base, base.shape, np.dtype(float)
        self.sweep_width, self.columns_per_sweep = base.sweep_width, base.columns_per_sweep
        self.entry_width, self.product_work = base.entry_width, base.product_work

    def rough_norms(self) -> Floats | None:
        return self._base.rough_norms() if self.norms is None else self.norms


class Stored(Sensing):
    """A matrix whose entries can be read, so that its first sweep can measure its columns."""

    matrix: Any

    @abstractmethod
    def sweep(self, vectors: Array, squares: Floats | None) -> Array:
        """Correlate, adding the squared column norms to `squares` unless it is None."""

    def correlate(self, vectors: Array) -> Array:
        if self.norms is not None:
            return self.sweep(vectors, None)
        return self._first(self.sweep, vectors)

    def prepare(self) -> None:
        """Do the work that later calls can share."""
        if self.norms is None:
            self.correlate(np.ones((1, self.shape[0]), np.promote_types(self.dtype, float)))

    def _first(self, sweep: Callable[[Array, Floats], Array], vectors: Array) -> Array:
        squares = np.zeros(self.shape[1])
        with np.errstate(invalid="ignore", over="ignore"):  # Reported by `learn_norms`.
            correlations = sweep(vectors, squares)
        self.learn_norms(squares, correlations)
        return correlations


@cache
def working_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the smallest floating-point type that the kernels read and that holds `dtype`."""
    single, double = (np.complex64, np.complex128) if dtype.kind == "c" else (np.float32, float)
    return np.dtype(single if np.can_cast(dtype, single) else double)


def in_parts(vectors: Array) -> Array:
    """Return the real parts of complex vectors, and under them the imaginary ones."""
    return np.concatenate([vectors.real, vectors.imag])


def from_parts(parts: Array) -> Array:
    """Return the upper half of the rows plus i times the lower half."""
    count = len(parts) // 2
    joined: Array = 1j * parts[count:]
    joined += parts[:count]
    return joined


def by_parts(product: Callable[[Array], Array], vectors: Array) -> Array:
    """Apply a real-linear product to complex vectors, in a single call."""
    return from_parts(product(in_parts(vectors)))
