"""Finding the matrix and the bits among the arrays of one or two files."""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from onebit._arrays import Array
from onebit._cli import rows
from onebit._cli.naming import BITS_NAMES, MATRIX_NAMES, by_name, named, refuse_stand_in
from onebit._cli.recordings import open_recording
from onebit._cli.sources import UNPACK, Source, Variable, packed_bytes, read_source
from onebit._cli.window import Window, channels_of, read_window, span_of
from onebit._formats.captures.files import format_of
from onebit._packed import are_bytes

_WINDOW_FLAGS = ("format", "offset", "iq", "start", "samples", "channel")


class Found(NamedTuple):
    """Psi and y, the variables that they came from, and the files that hold those."""

    Psi: Any
    y: Array
    matrix: Variable
    bits: Variable
    sources: list[Source]
    window: Window | None = None  # If the bits are from a capture.


def _sizes_agree(options: argparse.Namespace, matrix: Variable, bits: Variable) -> bool:
    m = matrix.value.shape[options.transpose] if matrix.value.ndim == 2 else 0
    if options.packed:
        return math.prod(bits.value.shape) == _bytes_needed(m, matrix)
    return m in bits.value.shape


def _fit_together(options: argparse.Namespace, matrix: Variable, bits: Variable) -> bool:
    if not matrix.is_matrix or matrix is bits or not _sizes_agree(options, matrix, bits):
        return False
    if options.packed:
        return not bits.is_matrix
    return math.prod(bits.value.shape) < math.prod(matrix.value.shape) and (
        bits.could_be_bits if options.edges is None else bits.could_be_codes
    )


def _matrices(source: Source, among: list[Variable], options: argparse.Namespace) -> list[Variable]:
    """Return each choice of a matrix that the flags and names allow."""
    if options.matrix is not None:
        return [named([source], options.matrix, "--matrix")]
    is_alone = len(source.variables) == 1 and not source.unread
    shaped = [v for v in among if v.is_matrix or is_alone]
    return by_name([v for v in shaped if v.name != options.bits or not v.name], MATRIX_NAMES)


def _pairs(
    sources: list[Source], options: argparse.Namespace, *, in_cells: bool
) -> list[tuple[Variable, Variable]]:
    """Return each choice of a matrix and bits that the flags, names and shapes allow."""
    taken = options.weights, options.edges
    in_data, in_bits = (
        [v for v in source.variables if (in_cells or not v.is_in_a_cell) and v.name not in taken]
        for source in (sources[0], sources[-1])
    )
    matrices = _matrices(sources[0], in_data, options)
    if options.bits is not None:
        candidates = [named(sources[-1:], options.bits, "--bits")]
    else:
        several = [v for v in in_bits if math.prod(v.value.shape) > 1]
        candidates = by_name(several or in_bits, BITS_NAMES)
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
    if options.bits or options.packed or options.method == "pdas":
        return False
    if len(source.variables) != len(others) + 1:
        return False
    steps = [np.diff(variable.dense().real.ravel().astype(float)) for variable in others]
    return all(len(step) > 2 and ((step > 0).all() or (step < 0).all()) for step in steps)


def find_problem(options: argparse.Namespace) -> Found:
    """Read the files, and find the matrix and the bits in them."""
    if format_of(options.data):
        raise ValueError(
            f"{options.data}: it is a capture; name the matrix's file before it, "
            "or find its tones with onebit spectrum"
        )
    sources = [read_source(options.data, options, is_data=True, packed=False)]
    is_capture = options.bits_file and not options.packed and format_of(options.bits_file)
    if is_capture or any(getattr(options, flag) is not None for flag in _WINDOW_FLAGS):
        return _with_capture(sources[0], options)
    if options.bits_file is not None:
        sources += [
            read_source(options.bits_file, options, is_data=False, packed=bool(options.packed))
        ]
    elif len(sources[0].variables) == 1 or _lacks_bits(sources[0], options):
        only = f"only {sources[0].listing()}"
        held = only if sources[0].unread else f"no bits, {only}; name a file of bits too"
        raise ValueError(f"{options.data}: it holds {held}")
    # Cells often hold by-products, such as the folds of a cross-validation.
    pairs = _pairs(sources, options, in_cells=False) or _pairs(sources, options, in_cells=True)
    if len(pairs) != 1:
        contents = "; ".join(f"{source.path} holds {source.listing()}" for source in sources)
        raise ValueError(
            f"cannot tell the matrix and the bits: {contents}; "
            "choose them with --matrix NAME and --bits NAME"
        )
    matrix, bits = pairs[0]
    _check_matrix(matrix, sources[0], options)
    if options.bits is None:
        refuse_stand_in(bits, sources[-1], BITS_NAMES, "--bits")
    matrix, bits = rows.without_headers(matrix, bits, options, partial(_sizes_agree, options))
    Psi = matrix.value.T if options.transpose else matrix.value
    return Found(Psi, _bits_for(Psi.shape, matrix, bits, options), matrix, bits, sources)


def _check_matrix(matrix: Variable, source: Source, options: argparse.Namespace) -> None:
    if options.matrix is None:
        refuse_stand_in(matrix, source, MATRIX_NAMES, "--matrix")
    if matrix.value.ndim != 2:
        raise ValueError(
            f"{matrix}: the matrix must have 2 dimensions, not shape {matrix.value.shape}"
        )


def _with_capture(source: Source, options: argparse.Namespace) -> Found:
    """Find the matrix, and take as many samples as it has rows."""
    matrices = _matrices(source, source.variables, options)
    if len(matrices) != 1:
        raise ValueError(
            f"{source.path}: cannot tell the matrix among {source.listing()}; "
            "choose it with --matrix NAME"
        )
    _check_matrix(matrices[0], source, options)
    alone = Variable(source.path, "", np.zeros(1))  # Bits that say nothing about a header.
    matrix, _ = rows.without_headers(matrices[0], alone, options, lambda *_: True)
    Psi = matrix.value.T if options.transpose else matrix.value
    m, is_complex = Psi.shape[0], Psi.dtype.kind == "c"
    if options.samples not in (None, m):
        raise ValueError(f"{matrix} has {m} rows, so --samples must be {m}, or be left out")
    # Packed bits alternate for a complex matrix, as they do outside a capture.
    is_packed = options.packed or options.format == "packed"
    path = options.bits_file or options.data
    with open_recording(path, options, is_complex and is_packed, transpose=False) as recording:
        total = recording.variable.value.shape[0]
        is_whole = m <= total < m + (8 if is_packed else 1)
        if options.start is None and options.samples is None and not is_whole:
            cure = "choose a window with --start N" if total > m else "is it truncated?"
            raise ValueError(f"{matrix} has {m} rows but {path} has {total} samples; {cure}")
        span, channels = span_of(recording, options.start, m), channels_of(recording, options)
        window = read_window(recording, span, channels, as_signs=options.edges is None)
    return Found(Psi, window.variable.value, matrix, window.variable, [source], window)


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
    elif y.size == _bytes_needed(m, matrix) and are_bytes(y):
        cures.append(f"the bits look packed, so {UNPACK}")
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


def _bytes_needed(m: int, matrix: Variable) -> int:
    return -(-m * (2 if matrix.value.dtype.kind == "c" else 1) // 8)


def _unpacked(bits: Variable, m: int, matrix: Variable, order: Any) -> Array:
    packed, needed = packed_bytes(bits), _bytes_needed(m, matrix)
    if len(packed) != needed:
        cure = "; choose a window with --start N" * (len(packed) > needed)
        raise ValueError(
            f"{bits}: it has {len(packed)} bytes, but {m} packed rows take {needed}{cure}"
        )
    signs = 2.0 * np.unpackbits(packed, bitorder=order) - 1
    return (signs.view(complex) if matrix.value.dtype.kind == "c" else signs)[:m]


def find_extra(
    name: str, flag: str, length: int, sources: list[Source], options: argparse.Namespace
) -> Variable:
    """Return the vectors that `name` stands for: a variable of a source, or a file of their own."""
    if not Path(name).exists():
        return named(sources, name, flag)
    source = read_source(Path(name), options, is_data=False, packed=False)
    if len(source.variables) > 1:
        raise ValueError(f"{name}: {flag} needs a file of one array, not of {source.listing()}")
    return rows.with_rows(source.variables[0], length, options)
