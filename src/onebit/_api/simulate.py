"""The paper's random problems."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from onebit._api import options
from onebit._api.codes import checked_edges
from onebit._arrays import Floats, Mask
from onebit._kernels.products import inner
from onebit.operators import Cosine, Fourier, Hadamard
from onebit.results import Problem

_BLOCK_ENTRIES = 1 << 22  # Drawn at a time, so that Ctrl-C gets through.
_OPERATORS = {"cosine": Cosine, "fourier": Fourier, "hadamard": Hadamard}


def simulate(
    m: int,
    n: int,
    s: int,
    *,
    nu: float = 0.0,
    sigma: float = 0.0,
    flip: float = 0.0,
    amplitudes: Literal["equal", "gaussian"] = "equal",
    nonnegative: bool = False,
    snapshots: int | None = None,
    edges: ArrayLike | None = None,
    sensing: Literal["gaussian", "cosine", "fourier", "hadamard"] = "gaussian",
    rng: Any = None,
) -> Problem:
    """Draw an s-sparse unit vector x, a random Psi, and ``y = sign(Psi x + noise)``.

    Parameters
    ----------
    m, n, s : int
        The numbers of measurements, of entries and of nonzero entries.
    nu : float
        Each row of Psi has covariance ``nu ** abs(j - k)``, with -1 < nu < 1.
    sigma : float
        The standard deviation of the noise.
    flip : float
        The probability that each sign is flipped.
    amplitudes : {"equal", "gaussian"}
        Whether the nonzeros are ``+-1 / sqrt(s)`` or normally distributed.
    nonnegative : bool
        Whether the nonzeros are all positive.
    snapshots : int, optional
        With k of them, x and y have k columns, and the columns of x share one support.
    edges : array, optional
        With them, y is ``np.digitize(Psi x + noise, edges)``, and a flip gives any other code.
    sensing : {"gaussian", "cosine", "fourier", "hadamard"}
        Whether Psi is an array, or one of `onebit.operators` with m random rows and random signs.
        Fourier rows give complex bits, and the two parts share the variance of the noise.
    rng : int, numpy.random.Generator or None
        A seed, or anything else that `numpy.random.default_rng` accepts.

    Returns
    -------
    Problem
        The matrix, the bits and the true signal.

    Examples
    --------
    >>> import onebit
    >>> onebit.simulate(500, 1000, 5, nu=0.1, sigma=0.1, flip=0.01, rng=0)
    Problem(m=500, n=1000, s=5)
    """
    m, n = options.integer("m", m), options.integer("n", n)
    s, nu = options.integer("s", s, 1, n), options.number("nu", nu, -1, 1)
    sigma = options.number("sigma", sigma, 0, inclusive=True)
    flip = options.number("flip", flip, 0, 1, inclusive=True)
    options.choice("sensing", sensing, ("gaussian", *_OPERATORS))
    options.choice("amplitudes", amplitudes, ("equal", "gaussian"))
    nonnegative = options.flag("nonnegative", nonnegative)
    snapshots = options.optional_integer("snapshots", snapshots)
    levels = None if edges is None else checked_edges(edges)
    try:
        rng = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a seed of 0 or more, or a Generator, not {rng!r}"
        ) from error

    Psi = _gaussian(m, n, nu, rng) if sensing == "gaussian" else _operator(sensing, m, n, nu, rng)
    support = np.sort(rng.choice(n, s, replace=False))
    signals, codes = np.zeros((snapshots or 1, n)), []
    columns = Psi[:, support] if sensing == "gaussian" else None
    for x in signals:
        values = rng.choice([-1.0, 1.0], s) if amplitudes == "equal" else rng.standard_normal(s)
        x[support] = (np.abs(values) if nonnegative else values) / np.sqrt(inner(values, values))
        clean = Psi @ x if columns is None else np.einsum("ij,j->i", columns, x[support])
        parts = clean.view(float)
        measured = parts + sigma * np.sqrt(m / len(parts)) * rng.standard_normal(len(parts))
        is_flipped = rng.random(len(parts)) < flip
        codes.append(_quantised(measured, levels, is_flipped, rng).view(clean.dtype))
    if snapshots is None:
        return Problem(Psi, codes[0], signals[0])
    return Problem(Psi, np.stack(codes, axis=1), signals.T.copy())


def _gaussian(m: int, n: int, nu: float, rng: np.random.Generator) -> Floats:
    Psi, step = np.empty((m, n)), max(_BLOCK_ENTRIES // n, 1)
    for start in range(0, m, step):
        block = rng.standard_normal(out=Psi[start : start + step])
        if nu:
            _correlate_neighbours(block, nu)
    return Psi


def _operator(sensing: str, m: int, n: int, nu: float, rng: np.random.Generator) -> Any:
    if nu:
        raise ValueError(f"nu correlates Gaussian columns; with sensing={sensing!r} leave it as 0")
    if m > n:
        raise ValueError(f"m = {m} is more than the {n} rows of a {sensing} transform; lower it")
    rows = np.sort(rng.choice(n, m, replace=False))
    return _OPERATORS[sensing](n, rows, rng.choice([-1.0, 1.0], n))


def _quantised(
    values: Floats, edges: Floats | None, is_flipped: Mask, rng: np.random.Generator
) -> Floats:
    if edges is None:
        return np.where((values >= 0) != is_flipped, 1.0, -1.0)
    jumps = is_flipped * rng.integers(1, len(edges) + 1, len(values))
    return np.asarray((np.digitize(values, edges) + jumps) % (len(edges) + 1), float)


def _correlate_neighbours(rows: np.ndarray[Any, Any], nu: float) -> None:
    """Turn each row of white noise into a stationary autoregression of unit variance."""
    from scipy.signal import lfilter  # Slow to import, and seldom needed.

    innovation = np.sqrt(1 - nu * nu)
    rows[:, 0] /= innovation
    rows[:] = lfilter([innovation], [1, -nu], rows, axis=1)
