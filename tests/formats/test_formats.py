"""HDF5, compressed files, Matrix Market and MATLAB's cells."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from commands import PSI, Y, table, write
from numpy.testing import assert_allclose

import onebit
from onebit._formats import hdf5
from onebit._kernels import cgroups


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("suffix", "compress"),
    [("gz", gzip.compress), ("bz2", bz2.compress), ("xz", lzma.compress), ("zip", zipped)],
)
def test_compressed(command, suffix, compress):
    for content in (table(PSI).encode("utf-8-sig"), Path("Psi.npy").read_bytes()):
        write(f"Psi.{suffix}", compress(content))
        command.reads(f"Psi.{suffix} y.npy")
        write(f"Psi.{suffix}", compress(content)[:-40])
        assert "damaged or truncated" in command.refuses(f"Psi.{suffix} y.npy")


def test_packed_bits_may_start_like_anything(command):
    packed = np.packbits(Y > 0)
    write("y.bin.gz", gzip.compress(packed.tobytes()))
    command.reads("Psi.npy y.bin.gz --packed")
    packed[:2] = 0x1F, 0x8B
    packed.tofile("y.bin")
    command.reads("Psi.npy y.bin --packed", y=2.0 * np.unpackbits(packed)[:60] - 1)
    write("y.bin", bytes(range(1, 9)))
    assert "--packed" in command.refuses("Psi.npy y.bin")
    assert "--packed" not in command.refuses("y.bin y.npy")


def test_hdf5(command):
    with pytest.importorskip("h5py").File("data.h5", "w") as file:
        file.create_dataset("run/Psi", data=PSI, compression="gzip")
        file["run/y"], file["note"], file["other"], file["run/loop"] = Y > 0, "text", -PSI, file
        file["packed"] = (100 * PSI).round().astype(np.int16)
        file["packed"].attrs.update(scale_factor=[0.25], add_offset=[3.0], _FillValue=[-999])
    command.reads("data.h5")
    command.reads("data.h5 --matrix other --bits /run/y", -PSI)
    command.reads("data.h5 --matrix packed", (100 * PSI).round() / 4 + 3)
    write("data.h5", Path("data.h5").read_bytes()[:-100])
    assert "damaged or truncated" in command.refuses("data.h5")


@pytest.mark.parametrize("storage", [{}, {"chunks": (100, 300)}], ids=["contiguous", "chunked"])
def test_large_hdf5_matrix_stays_in_its_file(command, monkeypatch, storage):
    drawn = onebit.simulate(500, 1100, 3, rng=0)
    with pytest.importorskip("h5py").File("data.h5", "w") as file:
        file.create_dataset("Psi", data=drawn.Psi.T, **storage)
        file["y"] = drawn.y
    monkeypatch.setattr(hdf5, "_MOST_LOADED", 1000)
    seen = command.run("data.h5 --transpose")
    assert repr(onebit.prepare(seen.Psi)).startswith("Prepared(sliced") == bool(storage)
    assert type(seen.Psi) is not np.ndarray
    assert_allclose(onebit.pdasc(seen.Psi, seen.y).x, onebit.pdasc(drawn.Psi, drawn.y).x, atol=1e-9)


SQUARE = np.tile(PSI, 6) * (np.tile(PSI, 6) > 0)
MARKET = {
    "general": PSI,
    "integer": (3 * PSI).astype(int),
    "symmetric": SQUARE + SQUARE.T,
    "skew-symmetric": SQUARE - SQUARE.T,
    "hermitian": SQUARE + SQUARE.T + 1j * (SQUARE - SQUARE.T),
}


@pytest.mark.parametrize("kind", MARKET)
@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_matrix])
def test_matrix_market(command, kind, form):
    symmetry = "general" if kind == "integer" else kind
    scipy.io.mmwrite("Psi.mtx", form(MARKET[kind]), "saved 2020", precision=17, symmetry=symmetry)
    scipy.io.mmwrite("y.mtx", Y[:, None])
    seen = command.reads("Psi.mtx y.mtx", MARKET[kind])
    assert scipy.sparse.issparse(seen.Psi) == (form is not np.asarray)
    write("Psi.mtx", "".join(Path("Psi.mtx").read_text().splitlines(True)[:-1]))
    assert "truncated" in command.refuses("Psi.mtx y.mtx")


def test_matrix_market_patterns_and_faults(command):
    start = "%%MatrixMarket matrix coordinate"
    write("Psi.mtx", f"{start} pattern general\n60 10 2\n1 1\n2 2\n")
    command.reads("Psi.mtx y.npy", np.eye(60, 10) * (np.arange(10) < 2))
    for entry, cause in {
        "1 1 1e": "'1e'",
        "1 1 1,5": "'1,5'",
        "0 1 1": "index",
        "61 1 1": "index",
    }.items():
        write("Psi.mtx", f"{start} real general\n60 10 1\n{entry}")
        assert cause in command.refuses("Psi.mtx y.npy")


def cell(*values):
    array = np.empty((1, len(values)), object)
    for place, value in enumerate(values):
        array[0, place] = value
    return array


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_cells_and_arrays_of_structures(command, version):
    def save(**variables):
        if version == "5":
            return scipy.io.savemat("data.mat", variables)
        options = {"format": "7.3", "truncate_existing": True, "store_python_metadata": False}
        return pytest.importorskip("hdf5storage").savemat("data.mat", variables, **options)

    save(data=cell("note", cell(PSI), Y[:, None]), other=np.eye(3), sizes=np.arange(4.0))
    assert "(data{2}{1})" in command.reads("data.mat").out
    save(first=PSI, second=Y, folds=cell(-PSI, -Y))
    command.reads("data.mat")
    command.reads("data.mat --matrix folds{1} --bits folds{2}", -PSI, -Y)
    save(runs=np.array([(PSI, Y), (-PSI, -Y)], [("A", object), ("y", object)]))
    assert "runs(2).A (60 x 10)" in command.refuses("data.mat")
    command.reads("data.mat --matrix runs(2).A --bits runs(2).y", -PSI, -Y)


def test_formats_that_are_not_read_are_named(command):
    write("data.mat", b"Octave-1-L\0\3\0\0\0Psi")
    assert "save -v7" in command.refuses("data.mat")
    np.savez("data.npz", Psi=scipy.sparse.csr_matrix(PSI), y=Y)
    for arguments in ("data.npz", "data.npz y.npy", "data.npz --matrix Psi"):
        assert "Psi is pickled" in (line := command.refuses(arguments))
        assert "save_npz" in line


def test_archive_beyond_the_memory_limit(command, monkeypatch):
    np.savez_compressed("data.npz", Psi=np.zeros((60, 150_000)), y=Y)
    monkeypatch.setattr(cgroups, "memory_limit", lambda: 1 << 26)
    line = command.refuses("data.npz")
    assert "data.npz: it does not fit in memory" in line
    assert ".npy" in line


def test_archive_that_cannot_be_allocated(command):
    with zipfile.ZipFile("data.npz", "w") as archive, archive.open("Psi.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (1 << 28, 1 << 28)}
        np.lib.format.write_array_header_1_0(member, header)
    assert "does not fit in memory" in command.refuses("data.npz y.npy")


def test_name_that_the_terminal_cannot_show(command):
    shutil.copy("Psi.npy", "матрица.npy")
    arguments = [sys.executable, "-m", "onebit", "decode", "матрица.npy", "y.npy", "-o", "итог.npy"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(arguments, env=environment, capture_output=True, check=True)
    assert rb"wrote \u0438" in done.stdout


@pytest.mark.parametrize("start", ["%", "%%", "\n  %%", "\ufeff%"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_matrix_market_banners(command, start, encoding):
    values = table(PSI.T.reshape(-1, 1), number=lambda v: f"{v:.3E}".replace("E", "D"))
    write(
        "Psi.mtx",
        f"{start}MatrixMarket matrix array real general\n60 10\n{values}".encode(encoding),
    )
    command.reads("Psi.mtx y.npy")


def test_hdf5_links(command):
    h5py = pytest.importorskip("h5py")
    os.mkdir("run")
    with h5py.File("run/other.h5", "w") as file:
        file["values"] = PSI

    def save(**members):
        with h5py.File("run/data.h5", "w") as file:
            file["raw/data"], file["y"], file["raw/up"] = PSI, Y, h5py.SoftLink("/")
            for name, member in members.items():
                file[name] = file[member] if isinstance(member, str) else member

    for link in (h5py.SoftLink("/raw/data"), "raw/data", h5py.ExternalLink("other.h5", "values")):
        save(A=-PSI, Psi=link)
        assert "(Psi)" in command.reads("run/data.h5").out
    write("data.h5.gz", gzip.compress(Path("run/data.h5").read_bytes()))
    assert "Psi is a link to values in other.h5" in command.refuses("data.h5.gz")

    save(alias=h5py.SoftLink("/raw/data"), latest=h5py.SoftLink("/raw"))
    command.reads("run/data.h5")  # Three names of one matrix leave no choice to make.
    command.reads("run/data.h5 --matrix latest/data")
    for link in (h5py.SoftLink("/gone"), h5py.SoftLink("/Psi"), h5py.ExternalLink("gone.h5", "a")):
        save(A=-PSI, Psi=link)
        assert f"Psi is a link to {link.path}" in command.refuses("run/data.h5")
        command.reads("run/data.h5 --matrix A", -PSI)


def test_hdf5_virtual_dataset(command):
    h5py = pytest.importorskip("h5py")
    with h5py.File("part.h5", "w") as part, h5py.File("data.h5", "w") as file:
        layout = h5py.VirtualLayout(PSI.shape, float)
        layout[:] = h5py.VirtualSource(part.create_dataset("values", data=PSI))
        file.create_virtual_dataset("Psi", layout)
    command.reads("data.h5 y.npy")
    os.remove("part.h5")
    assert "part.h5, which cannot be found" in command.refuses("data.h5 y.npy")


def test_large_matrix_behind_an_external_link(command, monkeypatch):
    h5py = pytest.importorskip("h5py")
    with h5py.File("other.h5", "w") as other, h5py.File("data.h5", "w") as file:
        other["values"], file["Psi"] = PSI, h5py.ExternalLink("other.h5", "values")
    monkeypatch.setattr(hdf5, "_MOST_LOADED", 1000)
    command.reads("data.h5 y.npy")


@pytest.mark.parametrize("code", [np.inf, -np.inf, np.nan])
def test_code_that_is_not_finite(command, code):
    np.savez("data.npz", Psi=PSI, y=np.r_[code, Y[1:] > 0], e=[0.0])
    line = command.refuses("data.npz --edges e --method pdasc")
    assert "y contains NaN or infinity (at 0)" in line
    assert ("values are missing" in line) == np.isnan(code)
