"""NumPy's files, and SciPy's for sparse matrices. Nothing is ever unpickled."""

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse

from onebit._formats.contents import UNNAMED, Unread
from onebit._kernels.memory import require_memory

_PICKLED = (
    "is pickled, and pickles are never loaded; write a sparse matrix with scipy.sparse.save_npz"
)


def read_npy(source: Path | IO[bytes]) -> Any:
    """Map a file, or read a stream."""
    try:
        return np.load(source, "r" if isinstance(source, Path) else None, allow_pickle=False)
    except ValueError as error:
        if "object" in str(error).lower():
            raise ValueError(f"its array {_PICKLED}") from None
        raise ValueError(f"it is damaged or truncated ({error})") from None


def read_npz(file: IO[bytes], members: list[zipfile.ZipInfo]) -> dict[str, Any]:
    """Read an archive that has these members."""
    require_memory(sum(member.file_size for member in members))
    if {"format.npy", "shape.npy", "data.npy"} <= {member.filename for member in members}:
        return {UNNAMED: scipy.sparse.load_npz(file)}
    variables = {}
    with np.load(file, allow_pickle=False) as stored:
        for name in stored.files:
            try:
                variables[name] = stored[name]
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                variables[name] = Unread(_PICKLED)  # Objects may sit beside the data.
    return variables
