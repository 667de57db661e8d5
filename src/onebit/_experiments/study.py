"""What every experiment needs: seeds, a progress bar, and somewhere to put its results."""

import csv
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from onebit import OneBitWarning
from onebit._files import replacing
from onebit._optional import require

T = TypeVar("T")


@dataclass
class Study:
    """One run of one experiment."""

    name: str
    reps: int
    seed: int
    is_quick: bool
    folder: Path
    written: list[Path] = field(default_factory=list)

    def conduct(self, experiment: Callable[["Study"], None]) -> list[Path]:
        """Run the experiment, and return the files that it wrote."""
        with warnings.catch_warnings():
            # One step per lambda is inexact, and hard settings are meant to fail.
            warnings.simplefilter("ignore", OneBitWarning)
            experiment(self)
        return self.written

    def rng(self, *labels: int) -> np.random.Generator:
        """Return a generator that depends on nothing but the seed, the name and `labels`."""
        return np.random.default_rng([self.seed, *self.name.encode(), *labels])

    def progress(self, items: Sequence[T]) -> Iterable[T]:
        """Iterate, with a progress bar if there is a terminal."""
        bar: Iterable[T] = require("tqdm", "reproduce").tqdm(
            items, self.name, leave=False, disable=None
        )
        return bar

    def figure(
        self, rows: int, columns: int, height: float = 3.3, **shared: bool
    ) -> tuple[Any, Any]:
        """Return a figure and its axes, as a flat array."""
        module = require("matplotlib.figure", "reproduce")
        figure = module.Figure((10, height * rows), layout="constrained")
        return figure, figure.subplots(rows, columns, **shared).ravel()

    def save_figure(self, figure: Any) -> None:
        """Write the experiment's picture."""
        with replacing(self._new_file(".png")) as file:
            figure.savefig(file, format="png", dpi=100)

    def save_table(self, rows: list[dict[str, Any]]) -> None:
        """Write the experiment's table as CSV, in full precision, and as Markdown."""
        text = io.StringIO()
        writer = csv.DictWriter(text, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        lines = [list(rows[0]), ["---"] * len(rows[0])] + [map(_cell, row.values()) for row in rows]
        markdown = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
        for suffix, content in {".csv": text.getvalue(), ".md": markdown}.items():
            with replacing(self._new_file(suffix)) as file:
                file.write(content.encode())

    def _new_file(self, suffix: str) -> Path:
        self.written.append(self.folder / (self.name + suffix))
        return self.written[-1]


def _cell(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else "" if value is None else str(value)
