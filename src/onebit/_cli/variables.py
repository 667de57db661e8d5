"""Finding the matrix and the bits among the arrays of one or two files."""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from onebit._arrays import Array
from onebit._cli import rows
from onebit._cli.sources import Source, Variable, own_name, read_source

# Each tuple lists names that are equally telling, whatever their case.
_MATRIX_NAMES = [("psi",), ("phi", "a", "x", "h", "matrix")]
_BITS_NAMES = [("y", "bits"), ("b", "signs", "labels")]


class Found(NamedTuple):
    """Psi and y, the variables that they came from, and the files that hold those."""

    Psi: Any
    y: Array
    matrix: Variable
    bits: Variable
    sources: list[Source]


def _named(sources: list[Source], name: str, flag: str) -> Variable:
    for variable in (variable for source in sources for variable in source.variables):
        if variable.name == name.removeprefix("/"):
            return variable
    raise ValueError(
        f"{sources[0].path}: it has no numeric variable {name!r} for {flag}, "
        f"only {', '.join(source.listing() for source in sources)}"
    )


def _rank(name: str, ranks: list[tuple[str, ...]]) -> int:
    return next((i for i, names in enumerate(ranks) if own_name(name) in names), len(ranks))


def _by_name(variables: list[Variable], ranks: list[tuple[str, ...]]) -> list[Variable]:
    """Return those with the most telling names, or all of them if no name tells."""
    best = min((_rank(variable.name, ranks) for variable in variables), default=0)
    # Several names may be links to one array.
    chosen = {id(v.value): v for v in variables[::-1] if _rank(v.name, ranks) == best}
    return list(chosen.values())[::-1]


def _refuse_stand_in(chosen: Variable, source: Source, ranks: list[tuple[str, ...]]) -> None:
    """Refuse a variable that was chosen only because one with a more telling name is unread."""
    for name, sentence in source.unread.items():
        if _rank(name, ranks) < _rank(chosen.name, ranks):
            flag = "--matrix" if ranks is _MATRIX_NAMES else "--bits"
            raise ValueError(
                f"{source.path}: {sentence}; to use another variable, pass {flag} {chosen.name}"
            )


def _sizes_agree(options: argparse.Namespace, matrix: Variable, bits: Variable) -> bool:
    m = matrix.value.shape[options.transpose] if matrix.value.ndim == 2 else 0
    if options.packed:
        return math.prod(bits.value.shape) == _packed_bytes(m, matrix)
    return m in bits.value.shape


def _fit_together(options: argparse.Namespace, matrix: Variable, bits: Variable) -> bool:
    if not matrix.is_matrix or matrix is bits or not _sizes_agree(options, matrix, bits):
        return False
    if options.packed:
        return not bits.is_matrix
    return math.prod(bits.value.shape) < math.prod(matrix.value.shape) and (
        bits.could_be_bits if options.edges is None else bits.could_be_codes
    )


def _pairs(
    sources: list[Source], options: argparse.Namespace, *, in_cells: bool
) -> list[tuple[Variable, Variable]]:
    """Return each choice of a matrix and bits that the flags, names and shapes allow."""
    taken = options.weights, options.edges
    in_data, in_bits = (
        [v for v in source.variables if (in_cells or not v.is_in_a_cell) and v.name not in taken]
        for source in (sources[0], sources[-1])
    )
    if options.matrix is not None:
        matrices = [_named(sources[:1], options.matrix, "--matrix")]
    else:
        is_alone = len(sources[0].variables) == 1 and not sources[0].unread
        shaped = [v for v in in_data if v.is_matrix or is_alone]
        matrices = _by_name(
            [v for v in shaped if v.name != options.bits or not v.name], _MATRIX_NAMES
        )
    if options.bits is not None:
        candidates = [_named(sources[-1:], options.bits, "--bits")]
    else:
        several = [v for v in in_bits if math.prod(v.value.shape) > 1]
        candidates = _by_name(several or in_bits, _BITS_NAMES)
    pairs = [(matrix, bits) for matrix in matrices for bits in candidates if matrix is not bits]
    fits = partial(_fit_together, options)
    if len(pairs) > 1:
        return [pair for pair in pairs if fits(*pair)]
    if pairs and not in_cells and not _sizes_agree(options, *pairs[0]):
        return []
    if pairs and not (options.matrix or options.bits or fits(*pairs[0])):
        # The names may say one thing and the shapes another.
        is_contested = any(fits(matrix, bits) for matrix in in_data for bits in in_bits)
        return [] if is_contested else pairs
    return pairs


def _lacks_bits(source: Source, options: argparse.Namespace) -> bool:
    """Tell whether all that a file has beside one matrix are its coordinates, as in netCDF."""
    others = [variable for variable in source.variables if not variable.is_matrix]
    if options.bits or options.method == "pdas" or len(source.variables) - len(others) != 1:
        return False
    steps = [np.diff(variable.dense().real.ravel().astype(float)) for variable in others]
    return all(len(step) > 2 and ((step > 0).all() or (step < 0).all()) for step in steps)


def find_problem(options: argparse.Namespace) -> Found:
    """Read the files, and find the matrix and the bits in them."""
    sources = [read_source(options.data, options, is_data=True, packed=False)]
    if options.bits_file is not None:
        sources += [read_source(options.bits_file, options, is_data=False, packed=options.packed)]
    elif len(sources[0].variables) == 1 or _lacks_bits(sources[0], options):
        cure = "" if sources[0].unread else "; name a file of bits too"
        raise ValueError(f"{options.data}: it holds no bits, only {sources[0].listing()}{cure}")
    # Cells often hold by-products, such as the folds of a cross-validation.
    pairs = _pairs(sources, options, in_cells=False) or _pairs(sources, options, in_cells=True)
    if len(pairs) != 1:
        contents = "; ".join(f"{source.path} holds {source.listing()}" for source in sources)
        raise ValueError(
            f"cannot tell the matrix and the bits: {contents}; "
            "choose them with --matrix NAME and --bits NAME"
        )
    matrix, bits = pairs[0]
    if options.matrix is None:
        _refuse_stand_in(matrix, sources[0], _MATRIX_NAMES)
    if options.bits is None:
        _refuse_stand_in(bits, sources[-1], _BITS_NAMES)
    if matrix.value.ndim != 2:
        raise ValueError(
            f"{matrix}: the matrix must have 2 dimensions, not shape {matrix.value.shape}"
        )
    matrix, bits = rows.without_headers(matrix, bits, options, partial(_sizes_agree, options))
    Psi = matrix.value.T if options.transpose else matrix.value
    return Found(Psi, _bits_for(Psi.shape, matrix, bits, options), matrix, bits, sources)


def _bits_for(
    shape: tuple[int, int], matrix: Variable, bits: Variable, options: argparse.Namespace
) -> Array:
    (m, n), y = shape, bits.dense()
    if options.packed:
        return _unpacked(bits, m, matrix, options.bit_order)
    if y.ndim in (1, 2) and m in y.shape:
        return y if len(y) == m else y.T
    cures = []
    if y.ndim > 2:
        cures.append("bits must have 1 or 2 dimensions")
    elif n in y.shape:
        verb = "drop" if options.transpose else "add"
        cures.append(f"the matrix looks transposed, so {verb} --transpose")
    elif y.size == m:
        cures.append("save the bits as one column, in the order of the rows")
    else:
        if m + 1 in y.shape:
            cures += rows.mismatch_cures(bits, matrix, options)
        elif m - 1 in y.shape:
            cures += rows.mismatch_cures(matrix, bits, options)
        cures.append(f"{'or ' * bool(cures)}is one of them truncated?")
    raise ValueError(f"{matrix} has {m} rows but {bits} has shape {y.shape}; {'; '.join(cures)}")


def _packed_bytes(m: int, matrix: Variable) -> int:
    return -(-m * (2 if matrix.value.dtype.kind == "c" else 1) // 8)


def _unpacked(bits: Variable, m: int, matrix: Variable, order: Any) -> Array:
    packed, needed = bits.dense().ravel(), _packed_bytes(m, matrix)
    if packed.dtype == np.int8:
        packed = packed.view(np.uint8)
    if len(packed) != needed:
        raise ValueError(f"{bits}: it has {len(packed)} bytes, but {m} packed rows take {needed}")
    if not np.isin(packed, np.arange(256)).all():
        raise ValueError(f"{bits}: packed bits must be bytes, whole numbers from 0 to 255")
    signs = 2.0 * np.unpackbits(packed.real.astype(np.uint8), bitorder=order) - 1
    return (signs.view(complex) if matrix.value.dtype.kind == "c" else signs)[:m]


def find_extra(
    name: str, flag: str, length: int, sources: list[Source], options: argparse.Namespace
) -> Variable:
    """Return the vectors that `name` stands for: a variable of a source, or a file of their own."""
    if not Path(name).exists():
        return _named(sources, name, flag)
    source = read_source(Path(name), options, is_data=False, packed=False)
    if len(source.variables) > 1:
        raise ValueError(f"{name}: {flag} needs a file of one array, not of {source.listing()}")
    return rows.with_rows(source.variables[0], length, options)
