"""Results as ``.npz`` files that hold no pickle.

Every array and number is a member, named by its place: ``x``, ``path.coefs.data``, ``results.0.x``.
The member ``onebit_format`` is the version, and ``onebit_layout`` is JSON that says how to put the
others together. Each of its nodes is one of these:

    null                            None
    "array", "scalar"               the member, as it is or as a Python number or string
    "csr"                           a sparse matrix, from its data, indices, indptr and shape
    "ragged"                        a tuple of vectors, from their values and lengths
    [node, ...]                     a tuple
    {"class": name, "fields": {}}   a dataclass of `results`, with a node for each field

The version rises only if these rules change. New fields and classes need no new version.
"""

import dataclasses
import json
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import scipy.sparse

from onebit import results
from onebit._arrays import Array
from onebit._kernels.memory import require_memory

VERSION = 1
_VERSION_KEY, _LAYOUT_KEY = "onebit_format", "onebit_layout"
_CSR = ("data", "indices", "indptr", "shape")
_EXTRAS = ("_periodogram",)  # What a result carries for its picture, outside its fields.
_UPGRADE = "so it is from a later version of onebit; upgrade to open it"


class _RefusalError(ValueError):
    """A file is sound, but not one that can be loaded."""


def _classes() -> dict[str, Any]:
    """Return the only classes that are ever built from a file."""
    return {
        name: value
        for name, value in vars(results).items()
        if dataclasses.is_dataclass(value) and value.__module__ == results.__name__
    }


def _is_result(value: object) -> bool:
    return type(value) in _classes().values()


def _inner(place: str, name: object) -> str:
    return f"{place}.{name}" if place else str(name)


def _are_alike_vectors(values: tuple[Any, ...]) -> bool:
    are_vectors = all(type(value) is np.ndarray and value.ndim == 1 for value in values)
    return are_vectors and len({value.dtype for value in values}) == 1


def _layout(value: Any, place: str, arrays: dict[str, Array]) -> Any:
    """Add the arrays of a value, and return its node."""
    if value is None:
        return None
    if _is_result(value):
        names = [field.name for field in dataclasses.fields(value)]
        names += [name for name in _EXTRAS if name in vars(value)]
        nodes = {name: _layout(getattr(value, name), _inner(place, name), arrays) for name in names}
        return {"class": type(value).__name__, "fields": nodes}
    if isinstance(value, tuple) and _are_alike_vectors(value):  # There may be thousands.
        _layout(np.concatenate(value), _inner(place, "values"), arrays)
        _layout(np.array([len(vector) for vector in value]), _inner(place, "lengths"), arrays)
        return "ragged"
    if isinstance(value, tuple):
        return [_layout(item, _inner(place, number), arrays) for number, item in enumerate(value)]
    if scipy.sparse.issparse(value):
        matrix = scipy.sparse.csr_array(value)
        arrays |= {_inner(place, part): np.asarray(getattr(matrix, part)) for part in _CSR}
        return "csr"
    is_plain = isinstance(value, np.ndarray | np.generic | int | float | complex | str)
    if not is_plain or np.asarray(value).dtype.hasobject:
        raise TypeError(f"result.{place} holds Python objects, which only pickle could store")
    arrays[place] = np.asarray(value)
    return "array" if isinstance(value, np.ndarray) else "scalar"


def flattened(result: object) -> dict[str, Array]:
    """Return the members of the file for a result, or for a tuple of them."""
    if not all(map(_is_result, result if isinstance(result, tuple) and result else [result])):
        raise TypeError(f"result must be one of onebit.results, not {type(result).__name__}")
    arrays: dict[str, Array] = {}
    layout = json.dumps(_layout(result, "", arrays), separators=(",", ":"))
    return {_VERSION_KEY: np.array(VERSION), _LAYOUT_KEY: np.array(layout.encode())} | arrays


def write_saved(file: IO[bytes], arrays: dict[str, Any]) -> None:
    """Write what `flattened` returned."""
    np.savez(file, **arrays)


def _built(node: Any, place: str, arrays: Mapping[str, Array]) -> Any:
    if node is None:
        return None
    if isinstance(node, list):
        return tuple(
            _built(item, _inner(place, number), arrays) for number, item in enumerate(node)
        )
    if isinstance(node, dict):
        return _built_result(node["class"], node["fields"], place, arrays)
    if node == "ragged":
        values, lengths = (arrays[_inner(place, part)] for part in ("values", "lengths"))
        if lengths.min() < 0 or lengths.sum() != len(values):
            raise ValueError(f"the lengths of {place} do not match its values")
        return tuple(np.split(values, np.cumsum(lengths)[:-1]))
    if node == "csr":
        *parts, shape = (arrays[_inner(place, part)] for part in _CSR)
        matrix = scipy.sparse.csr_array(tuple(parts), tuple(shape.tolist()))
        matrix.check_format(full_check=True)  # SciPy's compiled code trusts the indices.
        return matrix
    if node not in ("array", "scalar"):
        raise ValueError(f"{place} is of the unknown kind {node!r}")
    return arrays[place].item() if node == "scalar" else arrays[place]


def _built_result(name: str, nodes: dict[str, Any], place: str, arrays: Mapping[str, Array]) -> Any:
    if (kind := _classes().get(name)) is None:
        raise _RefusalError(f"it holds a {name}, {_UPGRADE}")
    fields = {field.name: field for field in dataclasses.fields(kind)}
    if unknown := [key for key in nodes if key not in fields and key not in _EXTRAS]:
        raise _RefusalError(f"its {name} has the field {unknown[0]}, {_UPGRADE}")
    values = {key: _built(node, _inner(place, key), arrays) for key, node in nodes.items()}
    given = {key: values.pop(key) for key, field in fields.items() if field.init and key in values}
    result = kind(**given)
    vars(result).update(values)
    return result


def _read(file: IO[bytes]) -> Any:
    if file.read(2) != b"PK":
        raise _RefusalError("it is not an .npz file, and pickles are never loaded")
    with zipfile.ZipFile(file) as archive:
        require_memory(sum(member.file_size for member in archive.infolist()))
        if damaged := archive.testzip():  # NumPy stops short of a checksum if a header is damaged.
            raise ValueError(f"the checksum of {damaged} is wrong")
    file.seek(0)
    with np.load(file, allow_pickle=False) as arrays:
        if _VERSION_KEY not in arrays.files:
            raise _RefusalError("it was not written by onebit.save; open it with np.load")
        if (version := int(arrays[_VERSION_KEY])) > VERSION:
            raise _RefusalError(f"its format is version {version}, not {VERSION}, {_UPGRADE}")
        result = _built(json.loads(arrays[_LAYOUT_KEY].item()), "", arrays)
    if not _is_result(result) and not isinstance(result, tuple):
        raise ValueError("it holds no result")
    return result


def read_saved(file: IO[bytes]) -> Any:
    """Return the result in a file, or raise a ValueError that names the cause."""
    try:
        return _read(file)
    except (_RefusalError, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise ValueError(f"it is damaged or truncated ({error})") from None
