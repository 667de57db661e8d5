"""Storing results without pickle."""

import os
from pathlib import Path
from typing import Any

from onebit._files import replacing
from onebit._formats.saved import flattened, read_saved, write_saved


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {type(path).__name__}")
    return Path(path)


def save(path: str | os.PathLike[str], result: object) -> None:
    """Write a result, whole, to a file that `load` opens in this and every later version.

    The file is a NumPy ``.npz`` that holds no pickle. ``np.load`` shows each array under the name
    of its field, such as ``x`` or ``path.lambdas``, so other languages can read it too.

    Parameters
    ----------
    path : str or path
        The file, by convention ending in ``.npz``. No suffix is added. A file that exists is
        replaced only once the new one is complete.
    result
        Any of `results`, or the tuple of paths that `lasso_path` gives for a batch.

    Examples
    --------
    >>> import onebit, pathlib, tempfile
    >>> problem = onebit.simulate(200, 400, 3, rng=0)
    >>> result = onebit.decode(problem.Psi, problem.y)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     onebit.save(path := pathlib.Path(folder, "result.npz"), result)
    ...     print((onebit.load(path).inclusion == result.inclusion).all())
    True
    """
    destination, arrays = _path(path), flattened(result)
    if destination.exists() and not destination.is_file():
        raise ValueError(f"{destination}: it is not a regular file; choose another name")
    with replacing(destination) as file:
        write_saved(file, arrays)


def load(path: str | os.PathLike[str]) -> Any:
    """Read a file that `save` wrote. Loading runs no code, so the file need not be trusted.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    object
        The result, of the class that was saved. Fields that are newer than the file have their
        defaults.

    Raises
    ------
    ValueError
        If the file is damaged, is not from `save`, or holds what only a later version knows.
    """
    with _path(path).open("rb") as file:
        try:
            return read_saved(file)
        except ValueError as error:
            raise ValueError(f"{path}: cannot load it: {error}") from None
