"""Lining up the rows of text tables, whose headers may consist of numbers.

No file can tell such a header from data by itself, but there must be one bit for each row.
"""

import argparse
from collections.abc import Callable, Iterable, Mapping

from onebit._cli.sources import Variable, with_cure
from onebit._formats.contents import UnclearError
from onebit._formats.text.names import Odds, header_odds, vector_header_odds
from onebit._formats.text.numerals import is_number


def _has_header(variable: Variable) -> bool:
    return variable.notes is not None and variable.notes.has_header


def _vector_odds(variable: Variable) -> Odds:
    odds = vector_header_odds(variable.value) if variable.notes else Odds.NONE
    # Above a single column, what was taken for the header may be a title.
    return Odds(max(odds - 1, 0)) if _has_header(variable) else odds


def _readings(variable: Variable, is_suspect: bool, header: bool | None) -> list[Variable]:
    """Return the ways to read a variable, the preferred one first."""
    if variable.notes is None or header is False or len(variable.value) < 2:
        return [variable]
    if header and (is_suspect or not variable.notes.has_header):
        return [variable.without_first_row(), variable]
    return [variable, variable.without_first_row()] if is_suspect else [variable]


def without_headers(
    matrix: Variable,
    bits: Variable,
    options: argparse.Namespace,
    fit: Callable[[Variable, Variable], bool],
) -> tuple[Variable, Variable]:
    """Drop a first row that is said or seen to be a header, if the two then `fit`."""
    odds, bits_odds = header_odds(matrix.value) if matrix.notes else Odds.NONE, _vector_odds(bits)
    header = options.header
    if header is None and odds is bits_odds is Odds.LIKELY:
        header = True
    matrices = _readings(matrix, odds is Odds.LIKELY or bool(_vector_odds(matrix)), header)
    pairs = [(a, b) for a in matrices for b in _readings(bits, bool(bits_odds), header)]
    if header:  # One of the two has it, at least.
        pairs = [pair for pair in pairs if any(map(_has_header, pair))] or pairs
    chosen = next((pair for pair in pairs if fit(*pair)), None)
    if chosen is None:
        return pairs[0]
    if header is None and chosen[0] is matrix and matrix.notes:
        has_odd_bit = chosen[1] is bits and bits_odds is Odds.LIKELY
        if (odds is Odds.LIKELY and not _has_header(matrix)) or (odds and has_odd_bit):
            start = ", ".join(f"{value:g}" for value in matrix.value[0, :3].real)
            doubt = f"{matrix}: line {matrix.notes.first_line} ({start}, ...) looks like a header"
            raise ValueError(with_cure(UnclearError(doubt, "header", True, False)))
    return chosen


def without_header(variable: Variable, options: argparse.Namespace) -> Variable:
    """Drop the first row of samples if it is said or seen to be a header."""
    is_likely = options.header is None and _vector_odds(variable) is Odds.LIKELY
    return _readings(variable, is_likely, options.header or is_likely)[0]


def with_rows(variable: Variable, count: int, options: argparse.Namespace) -> Variable:
    """Drop the first row of thresholds or true values if it is a header above `count` rows."""
    readings = _readings(variable, bool(_vector_odds(variable)), options.header)
    return next((reading for reading in readings if reading.value.shape[:1] == (count,)), variable)


def mismatch_cures(longer: Variable, shorter: Variable, options: argparse.Namespace) -> list[str]:
    """Say how a header could explain why one table has a row more than another."""
    cures = []
    if longer.notes and not longer.notes.has_header and options.header is None:
        cures.append(f"if line {longer.notes.first_line} of {longer} is a header, pass --header")
    if shorter.notes and shorter.notes.above:
        line, text = shorter.notes.above
        cures.append(f"line {line} of {shorter}, {text!r}, was skipped")
        if not any(map(str.isalpha, text)) and any(map(is_number, text)):
            cures[-1] += ", so if it is data, pass --no-header"
    return cures


def skipped_parts(variables: Iterable[Variable]) -> list[str]:
    """Say what was left out of each table."""
    return [f"{v}: {', '.join(v.notes.skipped)}" for v in variables if v.notes and v.notes.skipped]


def table_doubts(variables: Iterable[Variable]) -> list[str]:
    """Return the doubts that arose in reading each table."""
    return [f"{v}: {with_cure(doubt)}" for v in variables if v.notes for doubt in v.notes.doubts]


def doubts(variables: Mapping[str, Variable], options: argparse.Namespace) -> list[str]:
    """Return warnings about tables that may have been read otherwise than was meant."""
    found = table_doubts(variables.values())
    matrix, bits = variables["Psi"], variables["y"]
    if matrix.notes and bits.notes and not options.transpose:
        ours, theirs = matrix.notes.first_labels, bits.notes.first_labels
        orders = ([label for label in a if label in b] for a, b in ((ours, theirs), (theirs, ours)))
        if list(dict.fromkeys(next(orders))) != list(dict.fromkeys(next(orders))):
            found.append(
                f"{matrix} and {bits} have their row labels in different orders; "
                "rows were paired by position, not by label"
            )
    return found
