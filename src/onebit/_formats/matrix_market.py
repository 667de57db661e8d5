"""Matrix Market files, dense or sparse.

SciPy's reader is not used. It takes ``1,5`` for 1, fills a truncated symmetric array with zeros,
and crashes the interpreter on a file that is cut off within an exponent.
"""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse

from onebit._formats.entries import parse_numbers, split_entries

_PARTS = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
_MIRRORS: dict[str, Any] = {
    "general": None,
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}


def read_matrix_market(blocks: Iterator[str]) -> Any:
    """Return an array, or a sparse array if the file lists coordinates."""
    banner, _, rest = next(blocks).lstrip().partition("\n")
    _, kind, layout, field, symmetry, *_ = *banner.lower().split(), "", "", "", ""
    is_sparse = layout == "coordinate"
    is_known = kind == "matrix" and layout in ("array", "coordinate") and symmetry in _MIRRORS
    if not is_known or field not in _PARTS or (field == "pattern" and not is_sparse):
        raise ValueError(f"its first line, {banner[:80]!r}, names no known kind of matrix")
    texts = (re.sub(r"%.*", "", text) for text in chain([rest], blocks))
    numbers = np.concatenate([parse_numbers(text) for text in texts])
    if len(numbers) < 2 + is_sparse:
        raise ValueError("it ends before the size of its matrix, so it is truncated")
    sizes, numbers = np.split(numbers, [2 + is_sparse])
    m, n, *listed = map(int, sizes)
    parts, mirror, offset = _PARTS[field], _MIRRORS[symmetry], int(symmetry == "skew-symmetric")
    count = listed[0] if is_sparse else (n - offset) * (n - offset + 1) // 2 if mirror else m * n
    positions, values = split_entries(numbers, count, 2 * is_sparse, parts)
    if is_sparse:
        rows, columns = positions
    elif mirror:  # The lower triangle, by columns.
        columns, rows = np.triu_indices(n, offset)
    else:
        return values.reshape((m, n), order="F")
    if mirror:
        apart = rows != columns
        values = np.r_[values, mirror(values[apart])]
        rows, columns = np.r_[rows, columns[apart]], np.r_[columns, rows[apart]]
    matrix = scipy.sparse.coo_array((values, (rows, columns)), (m, n))
    return matrix if is_sparse else matrix.toarray()
