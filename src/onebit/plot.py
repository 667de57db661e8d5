"""Pictures of results. They need the extra ``onebit[plot]``.

Examples
--------
>>> import onebit
>>> problem = onebit.simulate(500, 1000, 5, sigma=0.1, rng=0)
>>> result = onebit.pdasc(problem.Psi, problem.y)
>>> onebit.plot.estimate(result, truth=problem.x).get_xlabel()
'Index'
>>> onebit.plot.path(result).get_ylabel()
'Coefficient'
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from onebit._arrays import Floats
from onebit._optional import require
from onebit.results import DecodeResult, Estimate, LassoPath, PdascResult, SpectrumResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["estimate", "path", "spectrum"]

require("matplotlib", "plot")


def _axes(ax: "Axes | None") -> "Axes":
    return ax or require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def estimate(
    result: Estimate, truth: ArrayLike | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the nonzero entries of ``result.x``, with 95% intervals if it has standard errors.

    For `decode` it also shows the credible sets, the inclusion of entries outside `support`, and
    unequal flip rates.

    Parameters
    ----------
    result : Estimate
        Of one problem. Complex entries are drawn by their magnitudes.
    truth : array, shape (n,), optional
        The true signal, which is scaled to unit length too.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    if not isinstance(result, Estimate):
        raise TypeError(f"result must be the result of one problem, not {type(result).__name__}")
    true = None if truth is None else np.ravel(truth)
    if true is not None and (true.shape != result.x.shape or not np.isfinite(true).all()):
        raise ValueError(f"truth must hold {len(result.x)} finite numbers, one for each entry of x")
    is_complex = np.iscomplexobj(result.x) or (true is not None and np.iscomplexobj(true))
    shown = np.abs if is_complex else np.real
    ax, x, support = _axes(ax), shown(result.x), result.support
    ax.axhline(0, color="0.6", linewidth=0.8)
    if true is not None:
        at, heights = np.flatnonzero(true), shown(true / (np.linalg.norm(true) or 1))
        ax.plot(
            at, heights[at], "o", color="C1", markerfacecolor="none", markersize=9, label="Truth"
        )
    ax.vlines(np.flatnonzero(x), 0, x[x != 0], color="C0", linewidth=1)
    if isinstance(result, DecodeResult):
        widths, label = 1.96 * result.stderr, "Estimate, 95% interval"
        ax.errorbar(support, x[support], widths, fmt=".", color="C0", capsize=3, label=label)
        _draw_doubts(ax, result, x)
    else:
        ax.plot(support, x[support], ".", color="C0", label="Estimate")
    margin = 0.02 * len(x) + 0.5
    ax.set(xlabel="Index", ylabel="Magnitude" if is_complex else "Value")
    ax.set_xlim(-margin, len(x) - 1 + margin)
    _legend_above(ax)
    return ax


def _draw_doubts(ax: "Axes", result: DecodeResult, x: Floats) -> None:
    """Shade the credible sets of several entries, and mark the entries that may be nonzero."""
    shared = [entries for entries in result.credible_sets if len(entries) > 1]
    if shared:
        members, place = np.concatenate(shared), ax.get_xaxis_transform()
        style: dict[str, Any] = {"color": "C2", "alpha": 0.25, "linewidth": 3, "zorder": 0}
        ax.vlines(members, 0, 1, transform=place, label="Credible set", **style)
    unsure = np.setdiff1d(np.flatnonzero(result.inclusion > 0.1), result.support)
    if 0 < len(unsure) < len(x) / 2:  # In a dense signal every entry would be marked.
        sizes = 40 * result.inclusion[unsure]
        ax.scatter(unsure, x[unsure], sizes, "C4", marker="D", label="Unsure, sized by inclusion")
    lost, gained = result.flip_rates
    if lost != gained:
        note = f"Flipped: {lost:.0%} of +1, {gained:.0%} of -1"
        ax.annotate(note, (0.01, 0.02), xycoords="axes fraction")


def path(result: PdascResult | LassoPath, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each coefficient against lambda, and mark the point that `pdasc` chose.

    Parameters
    ----------
    result : PdascResult or LassoPath
        Of one problem. Complex coefficients are drawn by their magnitudes.
    ax
        As for `estimate`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    if not isinstance(result, PdascResult | LassoPath):
        raise TypeError(
            f"result must come from pdasc or lasso_path, not be {type(result).__name__}"
        )
    ax, solved = _axes(ax), result if isinstance(result, LassoPath) else result.path
    order, used = np.argsort(solved.lambdas), np.unique(solved.coefs.indices)
    lambdas, coefs = solved.lambdas[order], solved.coefs[:, used].toarray()[order]
    is_complex = np.iscomplexobj(coefs)
    chosen = used if isinstance(result, LassoPath) else result.support
    for index, curve in zip(used, np.abs(coefs.T) if is_complex else coefs.T, strict=True):
        ax.plot(lambdas, curve, color="C0" if index in chosen else "0.7", linewidth=1)
    if isinstance(result, PdascResult) and result.lam:
        label = f"Chosen point, {len(chosen)} nonzero"
        ax.axvline(result.lam, color="C3", linestyle="--", label=label)
        _legend_above(ax)
    ax.set(xscale="log", xlabel=r"$\lambda$", ylabel="Magnitude" if is_complex else "Coefficient")
    ax.xaxis.set_inverted(True)
    return ax


def spectrum(
    result: SpectrumResult, truth: ArrayLike | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the tones, with 95% intervals, over the periodogram of the bits.

    A tone's height is its share of the waveform's power, and the periodogram's is a share of the
    bits' power. The axis spans the frequencies that were searched. Tones on two axes are circled on
    a map of the periodogram. Those on three are seen along the third.

    Parameters
    ----------
    result : SpectrumResult
        The tones to draw.
    truth : array, optional
        The true frequencies, with a row for each if they have several axes.
    ax
        As for `estimate`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.
    """
    if not isinstance(result, SpectrumResult):
        raise TypeError(f"result must come from spectrum, not be {type(result).__name__}")
    true = np.ravel([] if truth is None else truth)
    if true.dtype.kind not in "iuf" or not np.isfinite(true).all():
        raise ValueError("truth must hold the true frequencies, as finite real numbers")
    if result.frequencies.ndim == 2:
        d = result.frequencies.shape[1]
        if len(true) and np.atleast_1d(np.asarray(truth)).shape[-1] != d:
            raise ValueError(f"truth must have {d} columns, as the result's frequencies do")
        return _draw_plane(_axes(ax), result, true.reshape(-1, d))
    ax, heights = _axes(ax), _decibels(_shares_of_power(result))
    floor, top = heights.min(initial=0) - 10, heights.max(initial=-np.inf)
    if "_periodogram" in vars(result):  # A result that was built by hand has none.
        frequencies, power = vars(result)["_periodogram"]
        levels = _decibels(power)
        ax.plot(frequencies, levels, color="0.6", linewidth=0.8, label="Periodogram of the bits")
        floor, top = min(floor, np.percentile(levels, 10) - 3), max(top, levels.max())
        ax.set_xlim(frequencies[0], frequencies[-1])
    if len(true):
        style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "linestyles": ":"}
        ax.vlines(true, 0, 1, color="C1", label="Truth", **style)
    ax.vlines(result.frequencies, floor, heights, color="C0", linewidth=1)
    widths, label = 1.96 * result.stderr, "Tones, 95% interval"
    ax.errorbar(result.frequencies, heights, xerr=widths, fmt=".", capsize=3, label=label)
    ax.set(xlabel="Frequency, in cycles per unit", ylabel="Share of power, dB")
    ax.set_ylim(floor, max(top, floor) + 2)
    _legend_above(ax, columns=3)
    return ax


def _draw_plane(ax: "Axes", result: SpectrumResult, true: Floats) -> "Axes":
    if "_periodogram" in vars(result):
        first, second, *_, power = vars(result)["_periodogram"]
        levels = _decibels(power.reshape(len(first), len(second), -1).max(axis=2))
        style: dict[str, Any] = {"cmap": "Greys", "vmin": np.median(levels), "rasterized": True}
        mesh = ax.pcolormesh(first, second, levels.T, **style)
        ax.figure.colorbar(mesh, ax=ax, label="Periodogram of the bits, dB")
    if len(true):
        ax.plot(*true.T[:2], "x", color="C1", label="Truth")
    (x, y), (across, up) = result.frequencies.T[:2], 1.96 * result.stderr.T[:2]
    heights = _decibels(_shares_of_power(result))
    sizes = 150 * 2 ** ((heights - heights.max(initial=-np.inf)) / 10)  # Half the area for 10 dB.
    ax.scatter(x, y, sizes, "none", edgecolors="C3", label="Tones, sized by power")
    ax.errorbar(x, y, up, across, fmt="none", color="C3", linewidth=1)
    ax.set(xlabel="First frequency, in cycles per unit", ylabel="Second frequency")
    _legend_above(ax)
    return ax


def _shares_of_power(result: SpectrumResult) -> Floats:
    squares = np.abs(result.amplitudes) ** 2
    per_sample = squares.mean(axis=1) if squares.ndim == 2 else squares
    parts = 2 if np.iscomplexobj(result.waveform) else 1
    return np.asarray(per_sample * len(result.waveform) * parts / 2)


def _decibels(power: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-12)))


def _legend_above(ax: "Axes", columns: int = 2) -> None:
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, frameon=False, borderaxespad=0
    )
