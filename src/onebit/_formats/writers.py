"""Results as files."""

import csv
import dataclasses
import io
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io

from onebit._arrays import Array
from onebit._files import replacing
from onebit.results import DecodeResult, Estimate, SpectrumResult

SUFFIXES = (".npy", ".npz", ".mat", ".csv")
_RAGGED = ("credible_sets",)  # Like nested results, these fields are no plain array.


def check_destination(path: Path, suffixes: Sequence[str], others: Sequence[Path]) -> None:
    """Refuse, before any work is done, a path that cannot be written or that is in use."""
    for other in others:
        is_linked = path.exists() and other.exists() and path.samefile(other)
        if is_linked or path.resolve() == other.resolve():
            raise ValueError(
                f"{path}: writing it would overwrite the input {other}; choose another"
            )
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    if path.exists() and not path.is_file():
        raise ValueError(f"{path}: it is not a regular file; choose another name")
    folder = path.resolve().parent
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ValueError(f"{path}: its folder does not exist or cannot be written to")


def _spread(result: Estimate, values: Any, elsewhere: Any) -> Array:
    """Turn values on the support into a vector of length n."""
    full = np.full(len(result.x), elsewhere)
    full[result.support] = values
    return full


def _set_numbers(result: DecodeResult) -> Array:
    """Return the number of each entry's credible set, counting from 1, or 0 if it has none."""
    numbers = np.zeros(len(result.x), int)
    for number, entries in enumerate(result.credible_sets, 1):
        numbers[entries] = number
    return numbers


def _fields(result: Estimate | SpectrumResult) -> dict[str, Any]:
    values = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if isinstance(result, DecodeResult):
        values["credible_set"] = _set_numbers(result)
    return {
        name: value
        for name, value in values.items()
        if value is not None and name not in _RAGGED and not dataclasses.is_dataclass(value)
    }


def _per_entry(result: Estimate) -> dict[str, Array]:
    columns = {"x": result.x, "in_support": _spread(result, True, False)}
    if isinstance(result, DecodeResult):
        columns["stderr"] = _spread(result, result.stderr, np.nan)
        columns |= {"inclusion": result.inclusion, "credible_set": _set_numbers(result)}
    return columns


def _variables(results: Sequence[Estimate]) -> dict[str, Any]:
    if len(results) == 1:
        return _fields(results[0])
    # Supports differ in size, so a batch has a mask instead, and a last axis for the problem.
    each = [_fields(result) | _per_entry(result) for result in results]
    return {
        name: np.stack([one[name] for one in each], -1) for name in each[0] if name != "support"
    }


def _entry_rows(results: Sequence[Estimate]) -> Iterator[dict[str, Array]]:
    """Yield the columns of each problem's rows."""
    for problem, result in enumerate(results):
        x, others = result.x, _per_entry(result)
        del others["x"]
        columns = {"problem": np.full(len(x), problem)} if len(results) > 1 else {}
        columns["index"] = np.arange(len(x))
        columns |= {"x_real": x.real, "x_imag": x.imag} if np.iscomplexobj(x) else {"x": x}
        yield columns | others | {"in_support": others["in_support"].astype(int)}


def _write_csv(file: BinaryIO, tables: Iterable[dict[str, Array]]) -> None:
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    for number, columns in enumerate(tables):
        if number == 0:
            writer.writerow(columns)
        writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
    text.detach()


def _write(
    path: Path, variables: dict[str, Any], main: str, tables: Iterable[dict[str, Array]]
) -> None:
    """Write the format that the suffix names: the `main` variable, all of them, or the tables."""
    suffix = path.suffix.lower()
    with replacing(path) as file:
        if suffix == ".npy":
            np.save(file, variables[main])
        elif suffix == ".npz":
            np.savez(file, **variables)
        elif suffix == ".mat":
            if "support" in variables:
                variables["support"] = variables["support"] + 1.0
            scipy.io.savemat(file, variables, oned_as="column")
        else:
            _write_csv(file, tables)


def write_results(path: Path, results: Sequence[Estimate]) -> None:
    """Write the estimates of one or more problems."""
    _write(path, _variables(results), "x", _entry_rows(results))


def write_tones(path: Path, result: SpectrumResult, setting: dict[str, float | None]) -> None:
    """Write tones, and those facts of their `setting` that are known."""
    known = {name: value for name, value in setting.items() if value is not None}
    columns = {"frequency": result.frequencies, "stderr": result.stderr}
    is_single = result.amplitudes.ndim == 1
    for channel, values in enumerate([result.amplitudes] if is_single else result.amplitudes.T):
        end = "" if is_single else f"_{channel}"
        columns |= {f"magnitude{end}": np.abs(values), f"phase{end}": np.angle(values)}
    columns |= {name: np.full(len(result.stderr), value) for name, value in known.items()}
    _write(path, _fields(result) | known, "frequencies", [columns])
