"""The picture that ``--plot`` writes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import onebit
from onebit._arrays import Array
from onebit._files import replacing
from onebit._optional import require
from onebit.results import DecodeResult, Estimate, PdascResult, SpectrumResult

SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".eps")


def path_behind(result: Estimate, Psi: Any, y: Array, arguments: dict[str, Any]) -> Any:
    """Return the result of `pdasc` that the first problem's `result` is, or is shown beside."""
    if not isinstance(result, DecodeResult):
        return result if isinstance(result, PdascResult) else None
    first = {
        k: v[:, 0] if np.ndim(v) == 2 and len(v) == len(y) else v for k, v in arguments.items()
    }
    first.pop("joint", None)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", onebit.OneBitWarning)
        return onebit.pdasc(Psi, y.reshape(len(y), -1)[:, 0], standardize=True, **first)


@contextmanager
def _figure(path: Path, width: float, height: float = 3.6) -> Iterator[Any]:
    """Yield a figure, and then write it."""
    figure = require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
    yield figure
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=110)


def draw(path: Path, result: Estimate, truth: Array | None, behind: PdascResult | None) -> None:
    """Write the estimate and, if there is one, the path behind it."""
    panels = 1 if behind is None else 2
    with _figure(path, 5.5 * panels) as figure:
        axes = figure.subplots(1, panels, squeeze=False)[0]
        onebit.plot.estimate(result, truth, ax=axes[0])
        if behind is not None:
            onebit.plot.path(behind, ax=axes[1])


def draw_shaped(path: Path, result: Estimate, truth: Array | None, shape: tuple[int, ...]) -> None:
    """Write a waveform, a picture or the middle slice of a volume, beside any truth."""
    signals = {"Estimate": result.x}
    if truth is not None:
        signals["Truth"] = truth / (np.linalg.norm(truth) or 1)
    is_complex = any(map(np.iscomplexobj, signals.values()))
    shown = {k: (abs(v) if is_complex else v).reshape(shape).squeeze() for k, v in signals.items()}
    quantity, axes_count = "Magnitude" if is_complex else "Value", shown["Estimate"].ndim
    if axes_count < 2:
        with _figure(path, 8) as figure:
            axes = figure.subplots()
            for label, values in shown.items():
                axes.plot(values, linewidth=1, label=label)
            axes.set(xlabel="Index", ylabel=quantity)
            axes.legend()
        return
    if axes_count == 3:
        middle = shape[0] // 2
        shown = {f"{label}, slice {middle}": values[middle] for label, values in shown.items()}
    low, high = np.min([*shown.values()]), np.max([*shown.values()])
    with _figure(path, 4.5 * len(shown) + 1, 4.5) as figure:
        panels = figure.subplots(1, len(shown), squeeze=False)[0]
        for axes, (label, values) in zip(panels, shown.items(), strict=True):
            image = axes.imshow(values, cmap="gray", vmin=low, vmax=high)
            axes.set_title(label)
        figure.colorbar(image, ax=panels, label=quantity)


def draw_tones(path: Path, result: SpectrumResult, unit: str, centre: float | None) -> None:
    """Write the tones over the periodogram."""
    with _figure(path, 8) as figure:
        axes = onebit.plot.spectrum(result, ax=figure.subplots())
        axes.set_xlabel(f"Frequency, in {unit}" + (f" from {centre:.12g} Hz" if centre else ""))
