"""Lists of entries in text, whose number is declared, as Octave and Matrix Market write them."""

from contextlib import suppress

import numpy as np

from onebit._arrays import Array, Floats, Indices
from onebit._formats.text.numerals import without_fortran


def parse_numbers(text: str) -> Floats:
    """Return the numbers between blanks, however they are spread over lines."""
    if not text.strip():
        return np.empty(0)
    line = text.replace("\n", " ")
    with suppress(ValueError):
        return np.loadtxt([line], comments=None, ndmin=1)
    try:
        return np.loadtxt([without_fortran(line)], comments=None, ndmin=1)
    except ValueError as error:
        cause = str(error).partition(" to float")[0].removeprefix("could not convert string ")
        raise ValueError(f"it has a value that is not a number: {cause}") from None


def split_entries(numbers: Floats, count: int, axes: int, parts: int) -> tuple[Indices, Array]:
    """Return the positions, counting from 0, and the values of `count` entries.

    Each is `axes` indices and then the `parts` of its value. A value without parts is one.
    """
    if len(numbers) != count * (axes + parts):
        raise ValueError(
            f"it has {len(numbers)} numbers where {count * (axes + parts)} are due, "
            "so it is damaged or truncated"
        )
    indices, values = np.hsplit(numbers.reshape(count, axes + parts), [axes])
    if not ((indices >= 1) & (indices < 2**53) & (indices == np.floor(indices))).all():
        raise ValueError("it has an index that is not a whole number from 1 up")
    values = np.ascontiguousarray(values) if parts else np.ones((count, 1))
    return indices.T.astype(np.intp) - 1, values.view(complex if parts == 2 else float)[:, 0]
