"""The arrays in a file, whatever its format, which is known by how the file starts."""

import errno
import io
import re
import zipfile
from contextlib import closing
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np

from onebit._formats import matlab, netcdf
from onebit._formats.contents import UNNAMED, Contents, Hints, UnclearError, Unread
from onebit._formats.hdf5 import read_hdf5
from onebit._formats.matrix_market import read_matrix_market
from onebit._formats.numpy_files import read_npy, read_npz
from onebit._formats.octave import read_octave
from onebit._formats.text.lines import blocks, opening
from onebit._formats.text.table import read_table
from onebit._optional import require

_KNOWN_SUFFIXES = (".npy", ".npz", ".mat", ".csv", ".tsv", ".txt", ".h5", ".hdf5", ".mtx")
COMPRESSIONS = {  # The module, and its suffix and signature.
    "gzip": (".gz", rb"\x1f\x8b"),
    "bz2": (".bz2", rb"BZh\d1AY&SY"),
    "lzma": (".xz", rb"\xfd7zXZ"),
}
_HDF5_SIGNATURE = b"\x89HDF"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # It may follow a block that is the writer's own.
_OCTAVE_TEXT = re.compile(r"\s*(?:[#%].*\n\s*)*?[#%] name: .*\n[#%] type: ")
_MATRIX_MARKET = re.compile(r"\s*%%?matrixmarket\b", re.IGNORECASE)
_REFUSED = {
    rb"Octave-1-[LB]": "it is in Octave's binary format; in Octave, write it with save -v7",
    rb"\xd0\xcf\x11\xe0": "it is a spreadsheet; export it as CSV",
    rb"(RD[AX]\d\n)?X\n\0\0\0": "it is in R's own format; in R, write it with write.csv",
    rb"PAR1\x15|ARROW1\0": "it is a Parquet or Arrow table; export it as CSV",
    rb"CDF\x05": "it is netCDF of the kind CDF-5; write it as netCDF-4, or as .npy",
    rb"\x80[\2-\5][\x95c]": "it is a pickle, and pickles are never loaded; write it with np.save",
}


def read_arrays(path: Path, hints: Hints) -> Contents:
    """Return the numeric arrays by name, and why any others were left `Unread`."""
    with path.open("rb") as file:
        try:
            if path.is_file():
                contents = _read(file, path.name, path, hints)
            else:  # A pipe can be read only once.
                contents = _read(io.BytesIO(file.read()), path.name, None, hints)
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError(f"{path}: {error}") from None
        except UnclearError as error:
            raise UnclearError(f"{path}: {error}", error.hint, *error.choices) from None
        except Exception as error:  # Each library has its own errors for a damaged file.
            raise explained(path, error) from None
    kept = {name: value for name, value in contents.variables.items() if _is_kept(value)}
    return Contents(kept, contents.notes)


def has_known_suffix(path: Path) -> bool:
    """Tell whether a name says that its file holds arrays, compressed or not."""
    is_compressed = path.suffix.lower() in (
        ".zip",
        *(suffix for suffix, _ in COMPRESSIONS.values()),
    )
    return (Path(path.stem) if is_compressed else path).suffix.lower() in _KNOWN_SUFFIXES


def explained(path: Path, error: Exception) -> Exception:
    """Return the error to show for a failure to read a file."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        detail = f" ({error})" if str(error) else ""
        cure = "save the matrix alone as .npy, which is memory-mapped, or allow more memory"
        if isinstance(error, OSError):
            cure = "raise the limit on address space (ulimit -v), which mapping it needs"
        return MemoryError(f"{path}: it does not fit in memory{detail}; {cure}")
    is_plain = type(error) is ValueError
    cause = (
        error if is_plain else f"it is damaged or truncated ({str(error) or type(error).__name__})"
    )
    return ValueError(f"{path}: cannot read it: {cause}")


def _read(file: IO[bytes], name: str, path: Path | None, hints: Hints) -> Contents:
    """Read a file that has this name. `path` is None if it is not on disk as it stands."""
    start, suffix = file.read(_HDF5_OFFSETS[-1] + 8), Path(name).suffix.lower()
    file.seek(0)
    is_raw = hints.packed and suffix not in _KNOWN_SUFFIXES  # It could start with anything.
    for module, (usual_suffix, signature) in COMPRESSIONS.items():
        if re.match(signature, start) and (suffix == usual_suffix or not is_raw):
            inner_name = Path(name).stem if suffix == usual_suffix else name
            with import_module(module).open(file) as inner:
                return _read(inner, inner_name, None, hints)
    if is_raw:
        return Contents({UNNAMED: np.frombuffer(file.read(), np.uint8)})
    if not start:
        raise ValueError("it is empty")
    if start.startswith((b"PK\3\4", b"PK\5\6")):
        return _read_zip(file, hints)
    variables = _read_variables(file, start, path)
    if variables is not None:
        return Contents(variables)
    if suffix in (".npy", ".npz"):
        raise ValueError(f"it is not in the {suffix} format, and pickles are never loaded")
    if suffix == ".mat" and b"\0" in start[:20]:  # Version 4 has no signature, nor has -ascii.
        return Contents(matlab.read_classic(file))
    return read_table(file, hints)


def _read_variables(file: IO[bytes], start: bytes, path: Path | None) -> dict[str, Any] | None:
    """Read any format that has a signature, or return None."""
    for signature, reason in _REFUSED.items():
        if re.match(signature, start):
            raise ValueError(reason)
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        return {UNNAMED: read_npy(path or file)}
    is_matlab = start.startswith(b"MATLAB 7.3")
    if is_matlab or any(start.startswith(_HDF5_SIGNATURE, offset) for offset in _HDF5_OFFSETS):
        root = require("h5py", "hdf5").File(path or io.BytesIO(file.read()), "r")
        if is_matlab or matlab.has_classes(root):
            with root:
                return matlab.read_version_7_3(root)
        return read_hdf5(root, path is not None)
    if start.startswith((b"CDF\1", b"CDF\2")):
        return netcdf.read_classic(file)
    if start.startswith(b"MATLAB 5.0") or (
        start[126:128] in (b"IM", b"MI") and 0 in start[124:126]
    ):
        return matlab.read_classic(file)
    if _MATRIX_MARKET.match(opening(start)):
        with closing(blocks(file)) as text:
            return {UNNAMED: read_matrix_market(text)}
    if _OCTAVE_TEXT.match(opening(start)):
        with closing(blocks(file)) as text:
            return read_octave(text)
    return None


def _read_zip(file: IO[bytes], hints: Hints) -> Contents:
    with zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        names = [member.filename for member in members]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise ValueError("it is a spreadsheet; export it as CSV")
        if len(names) == 1 and not names[0].endswith(".npy"):  # As pandas compresses a table.
            with archive.open(members[0]) as inner:
                return _read(inner, names[0], None, hints)
    file.seek(0)
    return Contents(read_npz(file, members))


def _is_kept(value: Any) -> bool:
    if isinstance(value, Unread):
        return True
    return hasattr(value, "shape") and value.dtype.kind in "biufc" and 0 not in value.shape
