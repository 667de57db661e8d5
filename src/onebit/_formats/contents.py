"""What a reader is told, what it returns, and how it asks for more."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

Hint: TypeAlias = Literal["header", "row_labels", "decimal", "packed"]
UNNAMED = ""  # The key of the array in a file that holds just one.


class Hints(NamedTuple):
    """What the caller knows of a file. None leaves the matter to the reader."""

    header: bool | None = None  # Whether a first row that could be data is a header.
    row_labels: bool | None = None  # Whether the first column labels the rows.
    decimal: str | None = None  # The decimal mark, for values such as 1,204 that leave it open.
    packed: bool = False  # An unknown suffix means plain bytes.
    holds_vectors: bool = False  # Bits, say, of which no column can resemble an index.


class UnclearError(ValueError):
    """A file needs `hint` before it can be read. Each of `choices` is a value that would do."""

    def __init__(self, message: str, hint: Hint, *choices: bool | str) -> None:
        super().__init__(message)
        self.hint, self.choices = hint, choices


@dataclass
class TableNotes:
    """How a text table was read."""

    first_line: int  # The line number of the first row.
    above: tuple[int, str] | None = None  # The number and text of the line skipped before it.
    has_header: bool = False
    first_labels: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # Such as "line 1 (header)".
    doubts: list[UnclearError] = field(default_factory=list)  # Too slight to refuse the file.


class Contents(NamedTuple):
    """The variables of a file. The value of one that cannot be read is `Unread`."""

    variables: dict[str, Any]
    notes: TableNotes | None = None


class Unread(NamedTuple):
    """Why a variable was left out, as the rest of a sentence that starts with its name."""

    reason: str
