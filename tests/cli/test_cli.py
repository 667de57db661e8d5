import io
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from commands import table, write
from numpy.testing import assert_allclose, assert_array_equal

import onebit
from benchmarks.problems import signs
from onebit._cli import main, terminal

DRAWN = onebit.simulate(101, 12, 2, sigma=0.1, rng=0)
PSI, Y = DRAWN.Psi.round(3), DRAWN.y
EXPECTED = onebit.pdasc(PSI, Y)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("Psi.npy", PSI)
    np.save("y.npy", Y)


def solved(arguments):
    assert main(["decode", *arguments.split(), "--method", "pdasc", "-o", "x.npy"]) == 0
    return np.load("x.npy")


@pytest.fixture
def refusal(capsys):
    def run(arguments):
        capsys.readouterr()
        assert main(["decode", *arguments.split()]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


def test_demo():
    command = [sys.executable, "-m", "onebit", "demo"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert output.count("(exact)") == output.count("error") == output.count(" ms") == 2


def decimal_comma(value):
    return str(value).replace(".", ",")


def numbered(text):
    return "".join(f"{number},{line}\n" for number, line in enumerate(text.splitlines()))


TEXTS = {
    "plain": table,
    "byte-order mark": lambda a: table(a).encode("utf-8-sig"),
    "UTF-16": lambda a: table(a, "\t", end="\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda a: table(a).encode("utf-16-be"),
    "old Mac": lambda a: table(a, end="\r"),
    "semicolons": lambda a: table(a, ";", decimal_comma),
    "tabs and decimal commas": lambda a: table(a, "\t", decimal_comma),
    "spaces and decimal commas": lambda a: table(a, " ", decimal_comma),
    "quoted decimal commas": lambda a: table(a, ",", lambda v: f'"{decimal_comma(v)}"'),
    "aligned": lambda a: table(a, "", "{:14.5e}".format),
    "comma and space": lambda a: table(a, ", "),
    "trailing delimiter": lambda a: table(a, end=",\n"),
    "title": lambda a: ("Größe, run 3 of 5\n\n" + table(a)).encode("cp1252"),
    "header": lambda a: table([[f"column {j}" for j in range(a.shape[1])]]) + table(a),
    "comments and blanks": lambda a: "# saved 2020\n" + table(a, end="\n\n") + ",,\n",
    "minus signs": lambda a: table(a).replace("-", "\u2212"),
}


@pytest.mark.parametrize("style", TEXTS)
@pytest.mark.parametrize("bits", [Y[:, None], Y[None]], ids=["column", "row"])
def test_text_as_people_save_it(style, bits):
    write("Psi.csv", TEXTS[style](PSI))
    write("y.txt", TEXTS[style](bits))
    assert_array_equal(solved("Psi.csv y.txt"), EXPECTED.x)


def test_words_and_row_numbers():
    write("Psi.csv", "," + table([range(12)]) + numbered(table(PSI)))
    write("y.csv", ",bit\n" + numbered(table(Y[:, None] > 0).upper()))
    assert_array_equal(solved("Psi.csv y.csv"), EXPECTED.x)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("a,b\nc,d\n", "no numbers"),
        (table(PSI)[:-30], "ragged or truncated"),
        (table(PSI[:-1]), "truncated"),
        (table(PSI).encode("utf-16")[:-1], "truncated"),
        (table(PSI).replace(str(PSI[4, 2]), "#N/A"), "line 5, value 3 is not a number"),
        (table(PSI).replace(str(PSI[0, 2]), ""), "line 1, value 3 is not a number"),
        (table(PSI).replace(str(PSI[4, 2]), "nan"), "NaN"),
        (table(PSI, ";").replace(".", ",", 1), "mixes decimal"),
        (table(PSI).replace(str(PSI[4, 2]), "(0.5)"), "line 5, value 3 is not a number"),
        ("a,b,c\n" + table(PSI[:, :2], end=",\n"), "column 'c' has no values"),
        (numbered(table(PSI)), "counts the rows"),
        (table(PSI.T), "--transpose"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_bad_text(refusal, content, cause):
    write("bad.csv", content)
    line = refusal("bad.csv y.npy")
    assert "bad.csv" in line
    assert cause in line


@pytest.mark.parametrize(
    "variables",
    [
        {"Psi": PSI, "y": Y, "x": DRAWN.x, "A": PSI + 1, "note": "text"},
        {"X": PSI, "Y": Y[:, None] > 0},
        {"first": Y[None], "second": PSI, "analogue": PSI @ DRAWN.x, "m": 101},
    ],
)
@pytest.mark.parametrize("suffix", ["npz", "mat", "7.3.mat"])
def test_variables_are_found_by_name_or_shape(variables, suffix):
    if suffix == "npz":
        np.savez("data.npz", **variables)
    elif suffix == "mat":
        scipy.io.savemat("data.mat", variables)
    else:
        pytest.importorskip("hdf5storage").savemat("data.7.3.mat", variables, format="7.3")
    assert_array_equal(solved(f"data.{suffix}"), EXPECTED.x)


def test_ambiguous_variables_are_listed(refusal):
    np.savez("data.npz", first=PSI, second=-PSI, outcome=Y)
    line = refusal("data.npz")
    assert all(part in line for part in ["first (101 x 12)", "outcome (101)", "--matrix", "--bits"])
    assert "no numeric variable 'third'" in refusal("data.npz --matrix third")
    assert_array_equal(solved("data.npz --matrix second"), -EXPECTED.x)


def test_names_that_mislead(refusal):
    np.savez("basis.npz", Phi=PSI, Psi=np.eye(12), y=Y)
    np.savez("analogue.npz", Psi=PSI, y=PSI @ DRAWN.x, b=Y)
    assert "Phi (101 x 12)" in refusal("basis.npz")
    assert "--bits" in refusal("analogue.npz")


def test_logical_bits_mean_the_same_to_the_lasso():
    scipy.io.savemat("data.mat", {"Psi": PSI, "y": Y > 0})
    assert main(["decode", "data.mat", "--method", "pdas", "--lam", "0.1", "-o", "x.npy"]) == 0
    assert_array_equal(np.load("x.npy"), onebit.pdas(PSI, Y, 0.1).x)


def test_sparse_complex_and_structures():
    Psi = PSI + 1j * PSI[::-1]
    y, sparse = signs(Psi @ DRAWN.x), scipy.sparse.csc_array(Psi)
    expected = onebit.pdasc(Psi, y).x
    scipy.io.savemat("old.mat", {"run": {"Psi": sparse, "y": y}}, do_compression=True)
    assert_allclose(solved("old.mat"), expected)
    scipy.sparse.save_npz("sparse.npz", sparse)
    write("y.csv", table(y[:, None], number=lambda v: f"{v.real:g}{v.imag:+g}i"))
    assert_allclose(solved("sparse.npz y.csv"), expected)

    pytest.importorskip("hdf5storage").savemat("new.mat", {"y": y}, format="7.3")
    with pytest.importorskip("h5py").File("new.mat", "a") as file:
        group = file.create_group("Psi")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(101))
        group["data"] = sparse.data.view([("real", float), ("imag", float)])
        group["ir"], group["jc"] = sparse.indices.astype(np.uint64), sparse.indptr.astype(np.uint64)
    assert_allclose(solved("new.mat"), expected)


@pytest.mark.parametrize("order", ["big", "little"])
def test_packed_bits(refusal, order):
    packed = np.packbits(Y > 0, bitorder=order)
    packed.tofile("y.bin")
    np.savez("data.npz", first=PSI, second=packed)
    for arguments in ("Psi.npy y.bin", "data.npz"):
        assert_array_equal(solved(f"{arguments} --packed --bit-order {order}"), EXPECTED.x)
    packed[:-1].tofile("y.bin")
    assert "y.bin: it has 12 bytes" in refusal("Psi.npy y.bin --packed")


@pytest.mark.parametrize("name", ["Psi.npy", "data.npz", "data.mat", "new.mat"])
def test_truncated_binary_files(refusal, name):
    np.savez("data.npz", Psi=PSI)
    scipy.io.savemat("data.mat", {"Psi": PSI})
    pytest.importorskip("hdf5storage").savemat("new.mat", {"Psi": PSI}, format="7.3")
    content = Path(name).read_bytes()
    for length in (3, 70, len(content) // 2, len(content) - 30):
        write(name, content[:length])
        assert name in refusal(f"{name} y.npy")


class Marker:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def test_never_unpickles(refusal):
    np.save("objects.npy", np.array([Marker()]))
    write("plain.npy", pickle.dumps(Marker()))
    np.savez("data.npz", Psi=PSI, y=Y, extra=np.array([Marker()]))
    assert "pickles" in refusal("objects.npy y.npy")
    assert "pickles" in refusal("plain.npy y.npy")
    assert_array_equal(solved("data.npz"), EXPECTED.x)
    assert not Path("unpickled").exists()


def test_output_formats(capsys):
    expected = onebit.decode(PSI, Y)
    for suffix in ("npz", "mat", "csv"):
        assert main(["decode", "Psi.npy", "y.npy", "-o", f"out.{suffix}", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["support"] == expected.support.tolist()
    stored, matlab = np.load("out.npz"), scipy.io.loadmat("out.mat")
    for name in ("x", "support", "stderr", "flip_rate", "noise", "flip_probability", "converged"):
        assert_array_equal(stored[name], getattr(expected, name))
    assert_array_equal(matlab["support"], expected.support[:, None] + 1)
    rows = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert_array_equal(rows["x"], expected.x)
    assert_array_equal(rows["stderr"][rows["in_support"] == 1], expected.stderr)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs GNU Octave")
def test_round_trip_through_octave():
    def octave(code):
        return subprocess.run(
            ["octave", "-q", "--eval", code], capture_output=True, text=True
        ).stdout

    scipy.io.savemat("in.mat", {"P": PSI, "v": Y})
    octave("load in.mat; A = sparse(P); b = v' > 0; save -v7 data.mat A b")
    assert main(["decode", "data.mat", "--method", "pdasc", "-o", "out.mat"]) == 0
    printed = octave(r"load out.mat; printf('%.15g\n', x(support))")
    assert_allclose(np.array(printed.split(), float), EXPECTED.x[EXPECTED.support])


def test_batch_thresholds_truth_and_plot(capsys):
    pytest.importorskip("matplotlib")
    levels = np.cos(np.arange(101))
    bits = signs(np.c_[PSI @ DRAWN.x - levels, -PSI @ DRAWN.x - levels])
    np.savez("data.npz", Psi=PSI, y=bits, levels=levels, true=np.c_[DRAWN.x, -DRAWN.x])
    arguments = "decode data.npz --thresholds levels --truth true --plot p.png -o out.npz --json"
    assert main(arguments.split()) == 0
    assert [r["error"] < 0.2 for r in json.loads(capsys.readouterr().out)["results"]] == [True] * 2
    assert_array_equal(np.load("out.npz")["x"], onebit.decode(PSI, bits, thresholds=levels).x)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_methods_and_their_flags(refusal):
    assert "needs --sparsity" in refusal("Psi.npy y.npy --method biht")
    assert "--select does not apply" in refusal("Psi.npy y.npy --select vote")
    assert main(["decode", "Psi.npy", "y.npy", "--method", "least-squares", "-o", "x.npy"]) == 0
    assert_array_equal(np.load("x.npy"), onebit.least_squares(PSI, Y).x)


def test_no_signal_is_a_warning_and_valid_json(capsys):
    np.save("y.npy", np.ones(101))
    assert main(["decode", "Psi.npy", "y.npy", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["noise"] is None
    assert err.startswith("onebit: warning:")


@pytest.mark.skipif(os.name == "nt", reason="symbolic links need a privilege on Windows")
def test_never_overwrites_an_input_through_a_symbolic_link(refusal):
    os.symlink("y.npy", "soft.npy")
    assert "overwrite the input" in refusal("Psi.npy y.npy -o soft.npy")


def test_never_overwrites_an_input(refusal):
    os.link("y.npy", "hard.npy")
    for name in ("Psi.npy", "./y.npy", "hard.npy"):
        assert "overwrite the input" in refusal(f"Psi.npy y.npy -o {name}")
    assert "must end in" in refusal("Psi.npy y.npy -o out.xls")
    assert "folder" in refusal("Psi.npy y.npy -o nowhere/out.npy")
    assert "missing.npy: No such file" in refusal("missing.npy y.npy")


def test_failed_write_leaves_the_old_file(refusal, monkeypatch):
    def fail_halfway(file, **variables):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    write("out.npz", "old")
    monkeypatch.setattr(np, "savez", fail_halfway)
    assert "out.npz: No space" in refusal("Psi.npy y.npy -o out.npz")
    assert Path("out.npz").read_text() == "old"
    assert sorted(os.listdir()) == ["Psi.npy", "out.npz", "y.npy"]


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_appears_on_a_terminal_only(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(terminal, "_PATIENCE", 0)
    solved("Psi.npy y.npy")
    assert ("path, step 1" in screen.getvalue()) == is_terminal


def test_colon(outside_file, capsys):
    assert main(["decode", str(outside_file("colon.mat"))]) == 0
    assert "62 x 2000" in capsys.readouterr().out
