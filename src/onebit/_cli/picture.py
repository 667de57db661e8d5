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


def draw_tones(path: Path, result: SpectrumResult, unit: str, centre: float | None) -> None:
    """Write the tones over the periodogram."""
    with _figure(path, 8) as figure:
        axes = onebit.plot.spectrum(result, ax=figure.subplots())
        axes.set_xlabel(f"Frequency, in {unit}" + (f" from {centre:.12g} Hz" if centre else ""))
