"""The arrays in a file, whatever its format. Nothing is ever unpickled."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from onebit._formats.matlab import read_matlab
from onebit._formats.text import read_table

_UNNAMED = ""  # The key of the array in a file that holds just one.
_KNOWN_SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt")


def read_arrays(path: Path, may_be_raw: bool = False) -> dict[str, Any]:
    """Return the numeric arrays by name. If `may_be_raw`, an unknown suffix means plain bytes."""
    with path.open("rb") as file:
        # A pipe can be read only once.
        content = file.read(16 if path.is_file() else -1)
    try:
        if may_be_raw and path.suffix.lower() not in _KNOWN_SUFFIXES:
            return {
                _UNNAMED: np.frombuffer(path.read_bytes() if path.is_file() else content, np.uint8)
            }
        found = _read(path, content)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"{path}: {error}") from None
    except Exception as error:  # Each library has its own errors for a damaged file.
        plain = type(error) is ValueError
        cause = error if plain else f"it is damaged or truncated ({error or type(error).__name__})"
        raise ValueError(f"{path}: cannot read it: {cause}") from None
    arrays = {name: value for name, value in found.items() if _is_numeric(value)}
    if not arrays:
        raise ValueError(f"{path}: it holds no array of numbers")
    return arrays


def _read(path: Path, content: bytes) -> dict[str, Any]:
    if not path.is_file():
        return {_UNNAMED: read_table(content)}
    if not content:
        raise ValueError("it is empty")
    if content.startswith(np.lib.format.MAGIC_PREFIX):
        return {_UNNAMED: _read_npy(path)}
    if content.startswith(b"PK"):
        return _read_npz(path)
    if content.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        with suppress(ValueError):  # What MATLAB writes with save -ascii.
            if content.isascii() and content.strip()[:1] in b"+-0123456789":
                return {_UNNAMED: read_table(path.read_bytes())}
        return read_matlab(path)
    if path.suffix.lower() in (".npy", ".npz"):
        raise ValueError(f"it is not in the {path.suffix} format, and pickles are never loaded")
    return {_UNNAMED: read_table(path.read_bytes())}


def _read_npy(path: Path) -> Any:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" in str(error):
            raise ValueError("it holds Python objects, and pickles are never loaded") from None
        raise ValueError(f"it is damaged or truncated ({error})") from None


def _read_npz(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise ValueError("it is a spreadsheet; export it as CSV")
    if {"format.npy", "shape.npy", "data.npy"} <= set(names):
        return {_UNNAMED: scipy.sparse.load_npz(path)}
    arrays = {}
    with np.load(path, allow_pickle=False) as stored:
        for name in stored.files:
            try:
                arrays[name] = stored[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):  # Objects may sit beside the data.
                    raise
    return arrays


def _is_numeric(value: Any) -> bool:
    is_array = isinstance(value, np.ndarray) or scipy.sparse.issparse(value)
    return is_array and value.dtype.kind in "biufc" and 0 not in value.shape
