"""Finding the matrix and the bits among the arrays of one or two files."""

import argparse
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from onebit._arrays import Array
from onebit._formats.readers import read_arrays

# Each tuple lists names that are equally telling, whatever their case.
_MATRIX_NAMES = [("psi",), ("phi", "a", "x", "h", "matrix")]
_BITS_NAMES = [("y", "bits"), ("b", "signs", "labels")]


@dataclass(frozen=True)
class Variable:
    """An array, and where it came from."""

    path: Path
    name: str
    value: Any

    def __str__(self) -> str:
        return f"{self.path} ({self.name})" if self.name else str(self.path)

    @property
    def is_matrix(self) -> bool:
        """Whether it has several rows and several columns."""
        return bool(self.value.ndim == 2 and min(self.value.shape) > 1)

    def dense(self) -> Array:
        """Return the value as an array."""
        return np.asarray(self.value.toarray() if scipy.sparse.issparse(self.value) else self.value)


def _variables(path: Path, may_be_raw: bool = False) -> list[Variable]:
    return [Variable(path, *item) for item in read_arrays(path, may_be_raw).items()]


def _listing(variables: list[Variable]) -> str:
    shapes = (" x ".join(map(str, v.value.shape)) or "scalar" for v in variables)
    return ", ".join(
        f"{v.name or 'an array'} ({s})" for v, s in zip(variables, shapes, strict=True)
    )


def _named(variables: list[Variable], name: str, flag: str) -> Variable:
    for variable in variables:
        if variable.name == name:
            return variable
    raise ValueError(
        f"{variables[0].path}: it has no numeric variable {name!r} for {flag}, "
        f"only {_listing(variables)}"
    )


def _by_name(variables: list[Variable], ranks: list[tuple[str, ...]]) -> list[Variable]:
    """Return those with the most telling names, or all of them if no name tells."""
    for names in ranks:
        if matches := [v for v in variables if v.name.rpartition(".")[2].lower() in names]:
            return matches
    return variables


def _fit_together(options: argparse.Namespace, matrix: Variable, bits: Variable) -> bool:
    if not matrix.is_matrix or matrix is bits:
        return False
    rows, size = matrix.value.shape[options.transpose], np.prod(bits.value.shape)
    if options.packed:
        return bool(size == _packed_bytes(rows, matrix)) and not bits.is_matrix
    if rows not in bits.value.shape or size > max(np.prod(matrix.value.shape) - 1, rows):
        return False
    return len(np.unique(bits.dense().real)) <= 3


def find_problem(options: argparse.Namespace) -> tuple[Any, Array, Variable, Variable]:
    """Return Psi and y, and the variables that they came from."""
    in_data = _variables(options.data)
    in_bits = (
        in_data if options.bits_file is None else _variables(options.bits_file, options.packed)
    )
    if in_bits is in_data and len(in_data) == 1:
        raise ValueError(
            f"{options.data}: it holds only {_listing(in_data)}; name a file of bits too"
        )
    if options.matrix is not None:
        matrices = [_named(in_data, options.matrix, "--matrix")]
    else:
        shaped = [v for v in in_data if v.is_matrix or len(in_data) == 1]
        matrices = _by_name(
            [v for v in shaped if v.name != options.bits or not v.name], _MATRIX_NAMES
        )
    if options.bits is not None:
        candidates = [_named(in_bits, options.bits, "--bits")]
    else:
        candidates = _by_name([v for v in in_bits if v.value.size > 1] or in_bits, _BITS_NAMES)
    pairs = [(matrix, bits) for matrix in matrices for bits in candidates if matrix is not bits]
    fits = partial(_fit_together, options)
    if len(pairs) > 1:
        pairs = [pair for pair in pairs if fits(*pair)]
    elif pairs and not (options.matrix or options.bits or fits(*pairs[0])):
        # The names may say one thing and the shapes another.
        is_contested = any(fits(matrix, bits) for matrix in in_data for bits in in_bits)
        pairs = [] if is_contested else pairs
    if len(pairs) != 1:
        files = [in_data] if in_bits is in_data else [in_data, in_bits]
        contents = "; ".join(f"{found[0].path} holds {_listing(found)}" for found in files)
        raise ValueError(
            f"cannot tell the matrix and the bits: {contents}; "
            "choose them with --matrix NAME and --bits NAME"
        )
    return *_arrays(*pairs[0], options), *pairs[0]


def _arrays(matrix: Variable, bits: Variable, options: argparse.Namespace) -> tuple[Any, Array]:
    if matrix.value.ndim != 2:
        raise ValueError(
            f"{matrix}: the matrix must have 2 dimensions, not shape {matrix.value.shape}"
        )
    Psi, y = matrix.value.T if options.transpose else matrix.value, bits.dense()
    m, n = Psi.shape
    if options.packed:
        return Psi, _unpacked(bits, m, matrix, options.bit_order)
    if y.ndim not in (1, 2) or m not in y.shape:
        cure = "is one of them truncated?"
        if n in y.shape:
            verb = "drop" if options.transpose else "add"
            cure = f"the matrix looks transposed, so {verb} --transpose"
        raise ValueError(f"{matrix} has {m} rows but {bits} has shape {y.shape}; {cure}")
    return Psi, y if len(y) == m else y.T


def _packed_bytes(rows: int, matrix: Variable) -> int:
    return -(-rows * (2 if matrix.value.dtype.kind == "c" else 1) // 8)


def _unpacked(bits: Variable, rows: int, matrix: Variable, order: Any) -> Array:
    packed, needed = bits.dense().ravel(), _packed_bytes(rows, matrix)
    if packed.dtype == np.int8:
        packed = packed.view(np.uint8)
    if len(packed) != needed:
        raise ValueError(
            f"{bits}: it has {len(packed)} bytes, but {rows} packed rows take {needed}"
        )
    if not np.isin(packed, np.arange(256)).all():
        raise ValueError(f"{bits}: packed bits must be bytes, whole numbers from 0 to 255")
    signs = 2.0 * np.unpackbits(packed.real.astype(np.uint8), bitorder=order) - 1
    return (signs.view(complex) if matrix.value.dtype.kind == "c" else signs)[:rows]


def find_extra(source: str, flag: str, options: argparse.Namespace) -> Variable:
    """Return the array that `source` names: a variable of an input file, or a file of its own."""
    paths = [path for path in (options.data, options.bits_file) if path and path.is_file()]
    is_file = Path(source).exists()
    if not is_file:
        return _named([v for path in paths for v in _variables(path, options.packed)], source, flag)
    found = _variables(Path(source))
    if len(found) > 1:
        raise ValueError(f"{source}: {flag} needs a file of one array, not of {_listing(found)}")
    return found[0]
