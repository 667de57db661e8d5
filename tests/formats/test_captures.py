"""Both commands see exactly the signs of the samples that were recorded."""

import gzip
import json
import os
import shutil
import struct
import subprocess
import sys
import tarfile
import tracemalloc
import wave
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
from commands import PSI, Y, table, write
from numpy.testing import assert_allclose, assert_array_equal

import onebit
from benchmarks.problems import signs
from onebit._cli import main
from onebit._formats import hdf5
from onebit._formats.captures.signs import signs_of

RNG = np.random.default_rng(0)
PARTS = RNG.integers(1, 100, (200, 4)) * RNG.choice([-1, 1], (200, 4))  # Two channels of I and Q.
REAL, COMPLEX = np.sign(PARTS), signs(PARTS.astype(float).view(complex))
TONE = onebit.spectrum(np.sign(np.cos(np.arange(64.0))))


@pytest.fixture
def seen(command, monkeypatch, capsys):
    """Run ``onebit spectrum``, and return its JSON and what it gave the solver."""

    def run(arguments):
        given = {}

        def look(y, positions, **options):
            given.update(y=y, positions=positions)
            return TONE

        monkeypatch.setattr(onebit, "spectrum", look)
        assert main(["spectrum", *arguments.split(), "--json"]) == 0, capsys.readouterr().err
        return SimpleNamespace(**given, **json.loads(capsys.readouterr().out))

    return run


@pytest.fixture
def refusal(command):
    return lambda arguments: command.refuses(arguments, "spectrum")


@pytest.mark.parametrize(
    ("name", "dtype", "shift"),
    [
        *[("cs8", "i1", 0), ("cu8", "u1", 128), ("cs16", "<i2", 0), ("cf32", "<f4", 0)],
        *[("cfile", "<f4", 0), ("ci16_be", ">i2", 0), ("s8", "i1", 0), ("ru16_le", "<u2", 2**15)],
    ],
)
def test_raw(seen, name, dtype, shift):
    is_complex = name[0] == "c"
    data = (PARTS[:, : 1 + is_complex] + shift).astype(dtype).tobytes()
    expected = (COMPLEX if is_complex else REAL)[:, 0]
    write(f"a.{name.upper()}", data)
    write(f"a.{name}.gz", gzip.compress(data))
    write("a.bin", b"RIFF!" + data)
    for arguments in (f"a.{name.upper()}", f"a.{name}.gz", f"a.bin --format {name} --offset 5"):
        found = seen(f"{arguments} --start 7 --samples 1e2")
        assert_array_equal(found.y, expected[7:107])
        assert (found.total_samples, found.rate, found.positions) == (200, None, None)
        assert "signs about mid-scale" in found.notes[0]


def test_faults_of_raw_files(seen, refusal):
    write("a.cs16", PARTS.astype("<i2").tobytes()[:-1])
    assert "ends within a sample" in seen("a.cs16").warnings[0]
    assert "--start 399 is beyond its 399 samples" in refusal("a.cs16 --start 399")
    assert "too few for a window of 300" in refusal("a.cs16 --start 100 --samples 300")
    assert "--channel 1 is not among its 1 channel" in refusal("a.cs16 --channel 1")
    assert "offset of 9000" in refusal("a.cs16 --offset 9k")
    assert "--packed contradicts" in refusal("a.cs16 --packed --format cs8")
    write("a.bin", Path("a.cs16").read_bytes())
    assert "--format" in refusal("a.bin")
    np.float32([1, 2, 3, np.nan]).tofile("a.cf32")
    assert "sample 1 is NaN" in refusal("a.cf32")
    write("a.cu8", b"")
    assert "no samples" in refusal("a.cu8")
    write("a.cu8.gz", gzip.compress(bytes(range(200)))[:-20])
    assert "damaged or truncated" in refusal("a.cu8.gz")
    assert "gone.cu8: No such file" in refusal("gone.cu8")


@pytest.mark.parametrize("order", ["big", "little"])
def test_packed_bits_with_an_offset(seen, command, order):
    packed = np.packbits(REAL[:, :2] > 0, bitorder=order)
    write("a.bin", b"abc" + packed.tobytes())
    np.save("a.npy", packed)
    for file in ("a.bin --packed --offset 3", "a.bin --format packed --offset 3", "a.npy --packed"):
        flags = f"{file} --bit-order {order} --start 13"
        assert_array_equal(seen(flags).y, REAL[:, :2].ravel()[13:])
        assert_array_equal(seen(f"{flags} --iq --samples 50").y, COMPLEX[13:63, 0])
        command.reads(f"Psi.npy {flags}", y=REAL[:, :2].ravel()[13:73])
        np.save("complex.npy", 1j * PSI)
        command.reads(f"complex.npy {flags}", 1j * PSI, COMPLEX[13:73, 0])


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "i8", "f4", "f8", "24 bits"])
def test_wav(seen, dtype):
    if dtype == "24 bits":
        with wave.open("a.wav", "wb") as file:
            file.setparams((4, 3, 8000, 0, "NONE", ""))
            file.writeframes((999 * PARTS).astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes())
    else:
        scipy.io.wavfile.write("a.wav", 8000, (PARTS + 128 * (dtype == "u1")).astype(dtype))
    found = seen("a.wav --start 3")
    assert_array_equal(found.y, REAL[3:])
    assert_allclose(found.positions, np.arange(197) / 8000)
    shutil.copy("a.wav", "a.dat")
    assert_array_equal(seen("a.dat --channel 2").y, REAL[:, 2])
    assert_array_equal(seen("a.wav --iq --channel 1").y, COMPLEX[:, 1])
    assert seen("a.wav --rate 44.1k").rate == 44100


@pytest.mark.skipif(not shutil.which("sox"), reason="needs SoX")
def test_wav_from_sox(seen, refusal):
    scipy.io.wavfile.write("in.wav", 8000, (100 * PARTS).astype("i2"))
    for options in ("-b 24", "-e float -b 32", "-B -t wavpcm"):
        subprocess.run(["sox", "in.wav", *options.split(), "a.wav"], check=True)
        assert_array_equal(seen("a.wav").y, REAL)
    subprocess.run(["sox", "in.wav", "-e", "mu-law", "a.wav"], check=True)
    assert "compressed" in refusal("a.wav")


def test_wav_as_recorders_leave_it(seen, refusal):
    def chunk(name, data, size=None):
        size = len(data) if size is None else size
        return name + struct.pack("<I", size) + data + b"\0" * (len(data) % 2)

    data = PARTS[:, :2].astype("<i2").tobytes()
    form = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 8000, 32000, 4, 16))
    start, tags = b"RIFF\0\0\0\0WAVE" + chunk(b"JUNK", b"?" * 99) + form, chunk(b"LIST", b"words")
    long = b"RF64\0\0\0\0WAVE" + chunk(b"ds64", struct.pack("<QQQI", 0, 800, 200, 0)) + form
    for content in (
        start + chunk(b"data", data) + tags,
        start + chunk(b"data", data, 0),
        long + chunk(b"data", data, 2**32 - 1) + tags,
    ):
        write("a.wav", content)
        assert_array_equal((found := seen("a.wav")).y, REAL[:, :2])
        assert not found.warnings
        assert "--iq" in found.notes[-1]
    write("a.wav", start + chunk(b"data", data)[:-41])
    assert_array_equal((found := seen("a.wav")).y, REAL[:189, :2])
    assert "truncated" in found.warnings[0]
    write("a.wav", start)
    assert "truncated" in refusal("a.wav")

    notes = struct.pack("<16HI", *[2020, 5, 0, 3, 0, 0, 0, 0] * 2, 7_100_000)
    write("a.wav", start + chunk(b"auxi", notes) + chunk(b"data", data))
    assert_array_equal((found := seen("a.wav")).y, COMPLEX[:, 0])
    assert found.centre_frequency == 7.1e6


def save_sigmf(data, captures=({"core:sample_start": 0, "core:frequency": 915e6},), **fields):
    pytest.importorskip("sigmf")
    fields = {"datatype": "ci16_le", "sample_rate": 1e6, "version": "1.2.0"} | fields
    meta = {"global": {f"core:{k}": v for k, v in fields.items()}, "captures": list(captures)}
    write("a.sigmf-meta", json.dumps(meta | {"annotations": []}))
    write(fields.get("dataset", "a.sigmf-data"), data)


@pytest.mark.parametrize(
    "name", ["a.sigmf-meta", "a.sigmf-data", "b.sigmf", "b.sigmf.gz", "b.sigmf.zip"]
)
def test_sigmf(seen, command, name):
    save_sigmf(PARTS.astype("<i2").tobytes(), num_channels=2)
    if name[0] == "b":
        pytest.importorskip("sigmf", "1.14").fromfile("a.sigmf-meta").tofile(name)
    found = seen(f"{name} --start 20 --samples 100")
    assert_array_equal(found.y, COMPLEX[20:120])
    assert (found.rate, found.centre_frequency, found.unit) == (1e6, 915e6, "Hz")
    assert_allclose(seen(f"{name} --band 914.9M 915.2M").band, [-1e5, 2e5])
    assert_allclose(seen(f"{name} --band -100k,200k").band, [-1e5, 2e5])
    command.reads(f"Psi.npy {name} --start 5 --channel 1", y=COMPLEX[5:65, 1])


def test_sigmf_segments(seen, refusal):
    data = PARTS[:, :2].astype("i1").tobytes()
    captures = [
        {"core:sample_start": 1000 + start, "core:header_bytes": 3, "core:frequency": centre}
        for start, centre in [(0, 1e8), (50, 1e8), (120, 2e8)]
    ]
    content = b"abc".join([b"", data[:100], data[100:240], data[240:]]) + b"end"
    save_sigmf(content, captures, datatype="ci8", dataset="a.dat", trailing_bytes=3, offset=1000)
    assert "changes at sample 120; pass --samples 120" in refusal("a.sigmf-meta")
    first, last = seen("a.sigmf-meta --samples 120"), seen("a.sigmf-meta --start 120")
    assert_array_equal(np.r_[first.y, last.y], COMPLEX[:, 0])
    assert (first.centre_frequency, last.centre_frequency) == (1e8, 2e8)
    assert "segment starts at sample 50" in first.warnings[0]
    assert not last.warnings


def test_faults_of_sigmf(refusal, monkeypatch):
    for fields, cause in [
        ({"datatype": "cf16"}, "'cf16'"),
        ({"sample_rate": 0}, "must be positive"),
        ({"metadata_only": True}, "no samples"),
    ]:
        save_sigmf(bytes(80), **fields)
        assert cause in refusal("a.sigmf-meta")
    save_sigmf(bytes(80))
    with tarfile.open("two.sigmf", "w") as archive:
        for name in ("a.sigmf-meta", "a.sigmf-data"):
            archive.add(name, f"one/{name}")
            archive.add(name, f"two/{name}")
    assert "2 recordings" in refusal("two.sigmf")
    os.rename("a.sigmf-data", "b.sigmf-data")
    assert "a.sigmf-data, are not beside it" in refusal("a.sigmf-meta")
    assert "b.sigmf-meta, is not beside it" in refusal("b.sigmf-data")
    write("a.sigmf-meta", "{")
    assert "JSON" in refusal("a.sigmf-meta")
    monkeypatch.setitem(sys.modules, "sigmf", None)
    assert "onebit[sigmf]" in refusal("a.sigmf-meta")


@pytest.mark.skipif(os.name == "nt", reason="needs sparse files")
@pytest.mark.parametrize("name", ["a.cs16", "a.wav", "a.sigmf-data", "a.npy", "a.bin --packed"])
def test_window_of_many_gigabytes(seen, refusal, name):
    path, data, skipped = name.split()[0], PARTS[:, :2].astype("<i2"), 2**31
    if name == "a.wav":
        scipy.io.wavfile.write(path, 8000, data[:0])
    elif name == "a.sigmf-data":
        save_sigmf(b"")
    elif name == "a.npy":
        with open(path, "wb") as file:
            header = {"descr": "<i2", "fortran_order": False, "shape": (skipped + 200, 2)}
            np.lib.format.write_array_header_1_0(file, header)
    with open(path, "ab") as file:
        file.truncate(file.tell() + skipped * (1 if "packed" in name else 4))
        file.write((np.packbits(data > 0) if "packed" in name else data).tobytes())
    tracemalloc.start()
    found = seen(f"{name} --iq --start {skipped * (4 if 'packed' in name else 1)}")
    line, (_, peak) = refusal(name), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert_array_equal(found.y, COMPLEX[:, 0])
    assert "too many to search whole" in line
    assert "--samples" in line
    assert peak < 2e7


def test_window_of_hdf5(seen, monkeypatch):
    with pytest.importorskip("h5py").File("a.h5", "w") as file:
        file.create_dataset("run/samples", data=PARTS[:, 0], chunks=(10,))
        file["run/gains"], file["fs"] = np.ones(5), 50
    monkeypatch.setattr(hdf5, "_MOST_LOADED", 1000)
    monkeypatch.delattr(hdf5.StoredArray, "__array__")
    assert_array_equal((found := seen("a.h5 --start 150")).y, REAL[150:, 0])
    assert found.rate == 50


def test_arrays(seen, refusal):
    times = np.sort(RNG.uniform(0, 9, 200))
    scipy.io.savemat("a.mat", {"t": times, "voltage": PARTS[:, 0]})
    assert_array_equal((found := seen("a.mat --start 9")).y, REAL[9:, 0])
    assert_array_equal(found.positions, times[9:])
    np.savez("a.npz", first=COMPLEX.T, second=PARTS > 0)
    assert "--bits NAME" in refusal("a.npz")
    assert "--transpose" in refusal("a.npz --bits first")
    assert_array_equal(seen("a.npz --bits first --transpose").y, COMPLEX)
    assert_array_equal(seen("a.npz --bits first --no-transpose").y, COMPLEX.T)
    assert_array_equal((found := seen("a.npz --bits second --channel 3")).y, REAL[:, 3])
    assert not found.notes


@pytest.mark.parametrize("header", ["", "time,volts\n", ",0\n"])
def test_table_with_times(seen, header):
    ticks = np.delete(np.arange(230), np.s_[100:130])
    for times in (ticks, (ticks / 300).round(5)):
        write("a.csv", header + table(np.c_[times, PARTS[:, 0]], number="{:g}".format))
        assert_array_equal((found := seen("a.csv")).y, REAL[:, 0])
        assert_array_equal(found.positions, times)
        assert_allclose(seen("a.csv --rate 300").positions, ticks / 300, atol=2e-5)


def test_tables_of_other_shapes(seen, refusal):
    write(
        "a.csv", table(np.c_[np.arange(200), PARTS[:, 0], times := np.sqrt(np.arange(200))[::-1]])
    )
    assert_array_equal((found := seen("a.csv")).y, REAL[:, 0])
    assert_array_equal(found.positions, times)
    write("a.csv", table(times[:, None]))
    assert "none holds samples" in refusal("a.csv")
    for text in ("0\n" + table(REAL[:, :1]), table(REAL.T[:1]), table(PARTS[:, :1] + 0.5, ";")):
        write("a.csv", text)
        assert_array_equal(seen("a.csv").y, REAL[:, 0])
    write("a.csv", "I,Q\n" + table(PARTS[:, :2]))
    assert_array_equal(seen("a.csv --iq").y, COMPLEX[:, 0])


def test_samples_that_never_cross_mid_scale(seen):
    np.save("a.npy", (2048 + np.r_[PARTS[:, 0], -PARTS[:, 0]]).astype(np.uint16))
    assert_array_equal((found := seen("a.npy")).y[:200], REAL[:, 0])
    assert "their median, 2048" in found.notes[0]


@pytest.mark.parametrize("converter", [np.round, np.floor])
def test_samples_at_mid_scale_leave_no_offset(converter):
    samples = converter(np.random.default_rng(1).standard_normal((20_000, 2)))
    found = signs_of(samples, 0.0)
    assert_array_equal(found.values[samples != 0], np.sign(samples[samples != 0]))
    assert set(found.values.flat) == {-1, 1}
    assert found.ties == np.count_nonzero(samples == 0) > 10_000
    assert np.abs(found.values.mean(axis=0)).max() < 0.02


def test_captures_for_decode(command):
    (30 * Y + PARTS[:60, 0] // 5).astype("i1").tofile("y.s8")
    assert "signs about mid-scale" in command.reads("Psi.npy y.s8").out
    PARTS.astype("i1").tofile("long.s8")
    assert "has 800 samples; choose a window with --start" in command.refuses("Psi.npy long.s8")
    assert "--samples must be 60" in command.refuses("Psi.npy long.s8 --samples 50")
    assert "it is a capture" in command.refuses("long.s8")
    command.reads("Psi.npy long.s8 --samples 60", y=REAL.ravel()[:60])
    np.savez("data.npz", Psi=PSI, y=REAL)
    command.reads("data.npz --start 100", y=REAL[100:160])
    np.uint8(np.digitize(PSI[:, 0], [-1, 0, 1])).tofile("codes.u8")
    assert "support    0 " in command.printed("Psi.npy codes.u8 --edges -1,0,1 --method pdasc")


def test_bytes_that_look_packed(seen, refusal, command):
    np.save("packed.npy", np.packbits(Y > 0))
    assert "look packed, so pass --packed" in command.refuses("Psi.npy packed.npy")
    np.save("packed.npy", packed := np.packbits(REAL > 0))
    assert "look like packed bits; pass --packed" in refusal("packed.npy")
    assert_array_equal(seen("packed.npy --no-packed").y, np.sign(packed - 127.5))
