"""The ways of writing a number, and their translation into the one that NumPy parses."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import NamedTuple

from onebit._formats.contents import UnclearError

_MARK_NAMES = {".": "point", ",": "comma"}
_OTHER_MARK = {".": ",", ",": "."}
_ENOUGH_GROUPS = 20  # So many values with exactly three decimals are no coincidence.

_WHOLE_PART = r"(?:\d{1,3}(?:[.,' ]\d{3})+|\d+)"
_REAL = rf"(?:{_WHOLE_PART}(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?"
_COMPLEX = rf"[-+]?(?:(?:{_REAL})(?:\+-|[-+]))?(?:{_REAL})?[ij]"
# A lone I or J is more often a column's name than the imaginary unit.
_NUMBER = re.compile(rf"(?![ij]$)(?:[-+]?(?:{_REAL})|{_COMPLEX}|\({_COMPLEX}\)|true|false)", re.I)
_SPOILT = re.compile(r"|[#<]?n/?a>?|null|none|[.?]|#[a-z/0]+[!?]|\(\d[\d.,]*\)|\d[\d.,]*-", re.I)
# Fortran writes D or Q for E, and no letter before three digits. Labels such as 1D2 must not match.
_FORTRAN_LETTER = re.compile(r"(?<=[\d.])[dq](?=[-+]\d+\b)", re.I)
_FORTRAN_BARE = re.compile(r"(\.\d++)(?:[dq](?=\d+\b)|(?=[-+][1-9]\d\d(?![\w.])))", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*([.,]\d*)?")
_WHOLE = re.compile(r"[-+]?[1-9]\d*")


def without_fortran(text: str) -> str:
    """Write Fortran's exponents as everyone else does."""
    return _FORTRAN_BARE.sub(r"\1e", _FORTRAN_LETTER.sub("e", text))


def is_number(cell: str) -> bool:
    """Tell whether a stripped cell is a number under some choice of marks."""
    return len(cell) < 2000 and bool(
        _NUMBER.fullmatch(cell) or _NUMBER.fullmatch(without_fortran(cell))
    )


def is_spoilt_number(cell: str) -> bool:
    """Tell whether a cell is no name: it marks a missing value, or is an accountant's negative."""
    return _SPOILT.fullmatch(cell) is not None


def rough_value(cell: str) -> float:
    """Return the value of a simple real number, whichever its decimal mark, or else NaN."""
    with suppress(ValueError):
        return float(without_fortran(cell).replace(",", ".").replace("_", "?"))
    return float("nan")


class Marks(NamedTuple):
    """The decimal mark, and whether the other of point and comma separates thousands."""

    decimal: str = "."
    is_grouped: bool = False
    doubt: UnclearError | None = None

    @property
    def other(self) -> str:
        """The mark that is not the decimal one."""
        return _OTHER_MARK[self.decimal]


def find_marks(rows: Sequence[Sequence[str]], delimiter: str, hint: str | None) -> Marks | None:
    """Decide the marks from some rows of cells, or return None if they have none.

    Only a value such as 1,204 can be read both ways. Any other settles the matter.
    """
    decimals: dict[str, str] = {}  # A value that proves each mark to be the decimal one.
    unclear: list[str] = []
    whole_lengths: set[int] = set()  # The digits of whole numbers in a column with unclear ones.
    is_grouped = is_beside_decimals = has_whole = False
    for column in zip_longest(*rows, fillvalue=""):
        cells, proofs, doubtful = dict.fromkeys(map(str.strip, column)), {}, []
        for cell in cells:
            marks = re.findall("[.,]", cell) if is_number(cell) else []
            if marks and not _GROUPED.fullmatch(cell):
                proofs[marks[-1]] = cell
            elif len(marks) > 1:
                proofs[_OTHER_MARK[marks[0]]], is_grouped = cell, True
            elif marks:
                doubtful.append(cell)
        decimals |= proofs
        unclear += doubtful
        has_whole = has_whole or any(map(_WHOLE.fullmatch, cells))
        if doubtful:
            whole_lengths |= {len(cell.lstrip("+-")) for cell in cells if _WHOLE.fullmatch(cell)}
            is_beside_decimals |= any(_OTHER_MARK[mark] in "".join(doubtful) for mark in proofs)
    if len(decimals) > 1:
        raise ValueError(mixed_marks(*decimals.values()))
    if decimals:
        (decimal,) = decimals
        is_used = any(_OTHER_MARK[decimal] in cell for cell in unclear)
        return Marks(decimal, is_grouped or decimal == hint or (is_used and not is_beside_decimals))
    marks_found = _marks_of_unclear(unclear, whole_lengths, delimiter, hint) if unclear else None
    # If every value has the mark, the two readings differ only by a scale, which leaves x alone.
    if marks_found and marks_found.doubt and has_whole:
        raise marks_found.doubt
    return marks_found


def mixed_marks(*cells: str) -> str:
    """Return the complaint about these cells."""
    return f"it mixes decimal points and commas ({' and '.join(map(repr, cells))}); use one kind"


def _marks_of_unclear(
    cells: list[str], whole_lengths: set[int], delimiter: str, hint: str | None
) -> Marks:
    """Decide the marks when every value that has one has three digits after it.

    A fixed three decimals would leave no whole number in the same column, and a free format would
    give other lengths too. So 932 beside many a 1,204 shows thousands, and 1932 shows decimals.
    """
    mark = cells[0][-4]
    are_bits = not whole_lengths and all(cell.lstrip("+-") == f"1{mark}000" for cell in cells)
    if are_bits or max(whole_lengths, default=0) > 3:
        return Marks(mark)
    if hint:
        return Marks(hint, is_grouped=True)
    if all(cell[-4] == mark for cell in cells):
        shows_thousands = 3 in whole_lengths and len(cells) >= _ENOUGH_GROUPS
        if shows_thousands or (whole_lengths and mark == delimiter):
            return Marks(_OTHER_MARK[mark], is_grouped=True)
        # Semicolons are what spreadsheets write where the decimal mark is a comma.
        if (mark == "." and delimiter != ";") or (
            mark == "," and delimiter == ";" and not whole_lengths
        ):
            return Marks(mark)
    doubt = f"the {_MARK_NAMES[mark]} in {cells[0]!r} may mark decimals or thousands"
    return Marks(mark, doubt=UnclearError(doubt, "decimal", ".", ","))


def without_thousands(text: str, mark: str) -> str:
    """Remove `mark` where it is between groups of a whole part, and leave it to fail elsewhere."""
    if mark not in text:
        return text
    decimal, mark = f"[{'.,'.replace(mark, '')}]", re.escape(mark)
    no_group = [r"\d{4}", r"\D0", "^0", *(decimal + r"\d" * count for count in (1, 2, 3))]
    not_after = "".join(f"(?<!{digits}{mark})" for digits in no_group)
    return re.sub(rf"{mark}(?=\d{{3}}(?!\d))(?<=\d{mark}){not_after}", "", text)


def respelt(text: str, marks: Marks, spaces_group: bool) -> str:
    """Rewrite the numbers of a text whose delimiter is not a comma. Its words may be garbled."""
    for mark in "'" + " " * spaces_group + marks.other * marks.is_grouped:
        text = without_thousands(text, mark)
    if marks.decimal == ",":
        text = text.replace(".", "?").replace(",", ".")  # A stray point must not be parsed.
    text = text.lower()
    if "u" in text or "s" in text:
        text = re.sub(r"\bfalse\b", "0", re.sub(r"\btrue\b", "1", text))
    if "i" in text or "j" in text:
        text = re.sub(r"[ij]\b(?<![\w.].)", "1j", text)  # As spreadsheets write 1+i.
        text = re.sub(r"i\b", "j", text)
    # Brackets belong to complex numbers. Around a real one they may mean minus, so must fail.
    return re.sub(r"\)(?<!j\))", "?", text)
