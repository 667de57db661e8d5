"""What the solvers return.

Every result is a frozen dataclass, whose pickles open in later versions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Generic, TypeVar, overload

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, DTypeLike

from onebit._arrays import Array, Floats, Indices

__all__ = [
    "Batch",
    "DecodeResult",
    "Estimate",
    "LassoPath",
    "LeastSquaresResult",
    "PdasResult",
    "PdascResult",
    "Predictor",
    "Problem",
    "Progress",
    "SpectrumResult",
]

_ABSENT: Any = None  # The default of a field that is derived from the others unless it is given.


class _ConvertsToX:
    @property
    def _array(self) -> Array:
        return self.x  # type: ignore[attr-defined, no-any-return]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self._array, dtype) if copy else np.asarray(self._array, dtype)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(_ConvertsToX):
    """A recovered signal. ``np.asarray(result)`` is ``result.x``.

    Attributes
    ----------
    x : ndarray, shape (n,)
        The estimate, of unit length; all zeros if nothing was found.
    support : ndarray of int
        The sorted indices of the entries found.
    converged : bool
        False after a `ConvergenceWarning` or a stop by the callback. For a baseline, whether it
        ended before its 100th iteration.
    intercept : float, complex or None
        With ``intercept=True``, the offset in ``y = sign(Psi x + intercept)``. With thresholds
        or several edges too, it is in their units: ``norm * Psi x + intercept`` is what they cut.
    norm : float or None
        With thresholds or several edges, the signal's length, so that ``norm * x`` estimates it.
    """

    x: Array
    support: Indices
    converged: bool
    intercept: float | complex | None = None
    norm: float | None = None

    def __repr__(self) -> str:
        shown = ", ".join(map(str, self.support[:6].tolist()))
        more = f", ... {len(self.support)} in all" if len(self.support) > 6 else ""
        values = ((one.name, getattr(self, one.name)) for one in fields(self))
        numbers = [f"{name}={v:.3g}, " for name, v in values if isinstance(v, float | complex)]
        return (
            f"{type(self).__name__}(n={len(self.x)}, support=[{shown}{more}], "
            f"{''.join(numbers)}converged={self.converged})"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LassoPath:
    """Lasso solutions along a sequence of lambdas.

    Attributes
    ----------
    lambdas : ndarray
        The penalties that were solved.
    coefs : scipy.sparse.csr_array
        The minimisers, one row for each lambda.
    support_sizes : ndarray of int
        The number of nonzero entries in each.
    kkt : ndarray
        Each point's largest violation of the optimality conditions, over its lambda.
    stop_reason : str
        "max_support", "max_grid", "lambdas" (all the given ones were solved), "selection" (no
        later point could win), "callback" or "no_signal" (y is orthogonal to every column).
    converged : bool
        Whether every point is optimal, with `kkt` below 1e-6.
    intercepts : ndarray or None
        With ``intercept=True``, the unpenalised offset at each lambda.
    """

    lambdas: Floats
    coefs: scipy.sparse.csr_array
    support_sizes: Indices
    kkt: Floats
    stop_reason: str
    converged: bool
    intercepts: Array | None = None

    def __repr__(self) -> str:
        return (
            f"LassoPath({len(self.lambdas)} points, up to {self.support_sizes.max(initial=0)} "
            f"nonzeros, kkt={self.kkt.max(initial=0):.1e}, stop_reason={self.stop_reason!r})"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeastSquaresResult(Estimate):
    """The `Estimate` of `least_squares`.

    Attributes
    ----------
    coef : ndarray, shape (n,)
        The minimiser of ``|y - Psi coef|``, before any scaling.
    """

    coef: Array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PdasResult(Estimate):
    """The `Estimate` of `pdas`.

    Attributes
    ----------
    coef : ndarray, shape (n,)
        The lasso's minimiser, before any refit or scaling.
    lam : float
        The penalty of that minimiser.
    """

    coef: Array
    lam: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PdascResult(PdasResult):
    """The `PdasResult` of the point that `pdasc` chose.

    Attributes
    ----------
    path : LassoPath
        The path that it was chosen from, as far as it went.
    """

    path: LassoPath


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor:
    """What `DecodeResult.predict` knows, in the units of ``Psi @ x`` for the result's unit x.

    A new value is ``Psi @ x + intercept - unit * thresholds``, plus Gaussian noise.

    Attributes
    ----------
    spread : float
        The standard deviation of that noise in each real part of a typical row, which covers the
        error of x too.
    noise : float
        What is left of it without that error.
    errors, centres : ndarray, shape (n,)
        The error of x adds ``sum(abs(errors * (row - centres))**2)`` to a row's variance.
    intercept : float or complex
        The offset.
    unit : float or None
        ``1 / norm``. It is zero if `norm` is NaN.
    edges : ndarray or None
        The quantiser's.
    flip_rate, flip_rates : float, and tuple of two floats
        As in `DecodeResult`, but fitted together with `spread`.
    is_complex : bool
        Whether each row gives two bits.
    """

    spread: float
    noise: float
    errors: Floats = field(repr=False)
    centres: Array = field(repr=False)
    intercept: float | complex
    unit: float | None
    edges: Floats | None = field(repr=False)
    flip_rate: float
    flip_rates: tuple[float, float]
    is_complex: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DecodeResult(Estimate):
    """The `Estimate` of `decode`.

    Its `x` is a posterior mean, which may have small entries outside `support`. Its `support` holds
    the entries that are at least 95% sure to be nonzero and of the right sign.

    Attributes
    ----------
    flip_rate : float
        The fraction of bits flipped after the comparator.
    noise : float
        The noise before the comparator, over the root mean square of ``Psi x`` (with an
        intercept, its standard deviation). It includes entries too weak to resolve.
    flip_probability : ndarray, shape (m,)
        The chance that each bit was flipped. Complex bits have shape (m, 2): real, imaginary.
    stderr : ndarray
        The standard error of each entry of ``x[support]``.
    inclusion : ndarray, shape (n,)
        The probability that each entry is not zero. The decay of a compressible signal counts as
        zero below what the bits can resolve.
    credible_sets : tuple of ndarray of int
        Small sorted sets, each at least 95% sure to hold a nonzero entry. An entry of `support`
        is a set of one; entries that the bits cannot tell apart share a set.
    flip_rates : tuple of two floats
        The chance that +1 arrives as -1, and that -1 arrives as +1. They are equal unless the
        bits show otherwise.
    symbols : ndarray of shape (n,), or None
        With an `Alphabet`, the likeliest point of each entry.
    symbol_chances : ndarray of shape (n, points), or None
        With an `Alphabet`, the probability that each entry is each point.
    predictor : Predictor or None
        What `predict` uses. A result stored by release 0.2.0 or earlier has none.

    Notes
    -----
    A result stored by version 0.1 opens with `inclusion` 1 on its support and 0 elsewhere, sets of
    one, and equal `flip_rates`.
    """

    flip_rate: float
    noise: float
    flip_probability: Floats
    stderr: Floats
    inclusion: Floats = _ABSENT
    credible_sets: tuple[Indices, ...] = _ABSENT
    flip_rates: tuple[float, float] = _ABSENT
    symbols: Array | None = None
    symbol_chances: Floats | None = None
    predictor: Predictor | None = None

    def predict(self, Psi: Any, thresholds: ArrayLike | None = None) -> Floats:
        """Return the chance that each new row gives +1, allowing for noise, flips and doubt in x.

        Parameters
        ----------
        Psi : shape (m, n)
            The new rows, as any kind of matrix that `decode` takes.
        thresholds : float or array of shape (m,), optional
            Their known levels. The result must have a `norm`.

        Returns
        -------
        ndarray, shape (m,)
            Complex bits add an axis for their two parts. With `edges`, a last axis has the chance
            of each code.

        Examples
        --------
        >>> import onebit
        >>> problem = onebit.simulate(1000, 200, 3, flip=0.05, rng=0)
        >>> result = onebit.decode(problem.Psi[:800], problem.y[:800])
        >>> chances = result.predict(problem.Psi[800:])
        >>> bool(((chances > 0.5) == (problem.y[800:] > 0)).mean() > 0.9)
        True
        """
        from onebit._api.predict import chances  # It imports this module.

        if self.predictor is None:
            raise ValueError(
                "this result was stored by an earlier release; decode again to predict"
            )
        return chances(self.predictor, self.x, Psi, thresholds)

    def __post_init__(self) -> None:
        for name in ("symbols", "symbol_chances", "predictor"):
            vars(self).setdefault(name, None)
        # Version 0.1 had no probabilities, and only said which entries were at least 95% sure.
        if self.inclusion is None:
            vars(self)["inclusion"] = np.isin(np.arange(len(self.x)), self.support).astype(float)
        if self.credible_sets is None:
            vars(self)["credible_sets"] = tuple(np.array(self.support)[:, None])
        if self.flip_rates is None:
            vars(self)["flip_rates"] = self.flip_rate, self.flip_rate

    def __getstate__(self) -> dict[str, Any]:
        # Only the fields, so that pickles stay independent of the internals.
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SpectrumResult:
    """The tones that `spectrum` found.

    Attributes
    ----------
    frequencies : ndarray, shape (count,), or (count, d) for positions on d axes
        Sorted, in cycles per unit of the positions, which for dates and durations is in hertz.
    stderr : ndarray, shaped like `frequencies`
        Their standard errors, under the noise floor at each.
    amplitudes : ndarray of complex, shape (count,) or (count, k)
        With their phases at position zero, or at the earliest date or duration, and on the scale of
        `waveform`.
    waveform : ndarray, shaped like y
        ``exp(2j * pi * outer(positions, frequencies)) @ amplitudes``, or for real y its real part.
        On several axes, ``positions @ frequencies.T`` takes the place of the outer product. Each
        snapshot has unit length; all zeros if nothing was found.
    norm : float, ndarray of shape (k,), or None
        With thresholds or several edges, the length of each snapshot's signal, so that
        ``norm * waveform`` and ``norm * amplitudes`` are in their units.
    noise : float
        The noise before the comparator, over the root mean square of the signal. It is that of all
        frequencies, with any tones outside the band. For a sigma-delta stream it is the bits'
        error.
    flip_rate : float
        The fraction of bits flipped after the comparator. At low SNR, flips and noise can pass for
        each other. Flips are white, so the lowest point of a coloured floor limits them.
    converged : bool
        False after a `ConvergenceWarning` or a stop by the callback.
    """

    frequencies: Floats
    stderr: Floats
    amplitudes: Array
    waveform: Array
    norm: float | Floats | None
    noise: float
    flip_rate: float
    converged: bool

    def __repr__(self) -> str:
        rows = (", ".join(f"{part:.6g}" for part in np.ravel(f)) for f in self.frequencies[:6])
        shown = ", ".join(rows if self.frequencies.ndim == 1 else (f"({row})" for row in rows))
        more = f", ... {len(self.frequencies)} in all" if len(self.frequencies) > 6 else ""
        norm = f"norm={self.norm:.3g}, " if isinstance(self.norm, float) else ""
        return (
            f"SpectrumResult(frequencies=[{shown}{more}], {norm}noise={self.noise:.3g}, "
            f"flip_rate={self.flip_rate:.3g}, converged={self.converged})"
        )


Result = TypeVar("Result", bound=Estimate)


@dataclass(frozen=True, eq=False, repr=False)
class Batch(_ConvertsToX, Sequence[Result], Generic[Result]):
    """A sequence with one result for each column of y. ``np.asarray(batch)`` is ``batch.x``.

    Attributes
    ----------
    results : tuple of Estimate
        The results, which indexing and iteration give too.
    """

    results: tuple[Result, ...]

    @property
    def x(self) -> Array:
        """The estimates as columns, shape (n, k)."""
        return np.stack([result.x for result in self.results], axis=1)

    @property
    def symbols(self) -> Array | None:
        """With an `Alphabet`, the likeliest points as columns, shape (n, k). Otherwise None."""
        columns: list[Any] = [getattr(result, "symbols", None) for result in self.results]
        return None if not columns or columns[0] is None else np.stack(columns, axis=1)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> "Batch[Result]": ...
    def __getitem__(self, index: int | slice) -> Any:
        return Batch(self.results[index]) if isinstance(index, slice) else self.results[index]

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        return f"Batch({len(self)} results)"


@dataclass(frozen=True, kw_only=True)
class Progress:
    """What a callback is told.

    Attributes
    ----------
    stage : str
        "path" after each lambda, or "refine" after each iteration of `decode` or `spectrum` and
        each round of the search of `pdasc` with ``joint=True``.
    step : int
        How many reports this problem has made, this one included.
    lam : float or None
        The lambda just solved, in the "path" stage.
    support_size : int
        The number of entries in the present support, or for `spectrum` of tones on trial.
    problem : int
        The column of y, in a batch.
    x : ndarray of shape (n,), or None
        The present estimate, of unit length, in the "refine" stage of `decode`.
    """

    stage: str
    step: int
    lam: float | None
    support_size: int
    problem: int
    x: Array | None = field(default=None, repr=False, compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"x": None} | state)  # Release 0.2.0 stored no x.


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """What `simulate` draws.

    Attributes
    ----------
    Psi : ndarray, shape (m, n)
        The matrix.
    y : ndarray, shape (m,) or (m, k)
        The bits, as -1 and +1, or with `edges` the codes.
    x : ndarray, shape (n,) or (n, k)
        The true signal, of unit length in each snapshot.
    """

    Psi: Floats
    y: Floats
    x: Floats

    def __repr__(self) -> str:
        s = np.count_nonzero(self.x.reshape(len(self.x), -1).any(axis=1))
        return f"Problem(m={len(self.y)}, n={len(self.x)}, s={s})"
