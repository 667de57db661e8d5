"""The text that Octave's plain ``save`` writes."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from commands import PSI, Y, table, write
from numpy.testing import assert_allclose, assert_array_equal

from onebit._formats.contents import Hints, Unread
from onebit._formats.readers import read_arrays


def read(name):
    return read_arrays(Path(name), Hints()).variables


def test_octave_text(command):
    text = (
        "# Created by Octave 7.3.0, Mon Mar 01 10:00:00 2021 UTC <me@here>\n"
        "# name: note\n# type: string\n# elements: 1\n# length: 5\n1 2 3\n\n\n"
        "# name: run\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
        f"# name: A\n# type: matrix\n# rows: 60\n# columns: 10\n{table(PSI, ' ')}\n\n"
        f"# name: b\n# type: bool matrix\n# ndims: 2\n 60 1\n{table((Y[:, None] > 0) * 1)}"
    )
    write("data.txt", text)
    assert "(run.A)" in command.reads("data.txt").out
    write("data.txt", text[:-10])
    assert "truncated" in command.refuses("data.txt")


@pytest.mark.skipif(not shutil.which("octave"), reason="needs GNU Octave")
def test_files_from_octave(command):
    scipy.io.savemat("in.mat", {"P": PSI, "v": Y[:, None]})
    code = """
        load in.mat; global G; G = P; f = @(x) P * x; r = 1:60; words = ["ab"; "cd"]; none = [];
        S = sparse(P); Z = P + 2i * P; SZ = sparse(Z); B = P > 0; SB = sparse(B); F = single(B);
        I = int16(100 * P); D = eye(60, 10); cube = ones(2, 3, 4); flag = true; z = 2i;
        c = {f, "text", {none; P}}; s.in.P = P; t = struct("P", {-P, P}); y = v; last = P;
        save all.mat; save -zip all.gz; save -binary binary.mat P; save -hdf5 octave.h5 P
    """
    subprocess.run(["octave", "-q", "--eval", code], capture_output=True)
    expected = dict.fromkeys(["G", "S", "c{3}{2}", "s.in.P", "t(2).P", "last"], PSI)
    expected |= dict.fromkeys(["Z", "SZ"], PSI + 2j * PSI) | dict.fromkeys(
        ["B", "SB", "F"], PSI > 0
    )
    for name, Psi in (expected | {"I": (100 * PSI).round(), "D": np.eye(60, 10)}).items():
        command.reads(f"all.mat --matrix {name}", Psi)
    assert_allclose(command.reads("all.gz --matrix P --thresholds r").thresholds, [range(1, 61)])
    assert "save -v7" in command.refuses("binary.mat")
    pytest.importorskip("h5py")
    assert "save -v7" in command.refuses("octave.h5")


def variable(name, kind, *lines):
    return f"# name: {name}\n# type: {kind}\n{''.join(lines)}\n\n"


def scalar(name, value):
    return variable(name, "scalar", f"{value}\n")


def cell(name, *elements):
    return variable(
        name, "cell", f"# rows: 1\n# columns: {len(elements)}\n", *(e + "\n" for e in elements)
    )


ELEMENT = "<cell-element>"
EMPTY = variable("last", "matrix", "# rows: 3\n# columns: 0\n\n\n\n")


@pytest.mark.parametrize(
    ("kind", "inside"),
    [
        ("lazy_index", [scalar("index_value", 9)]),
        ("function handle", ["@<anonymous>\n@() last\n# length: 1\n", scalar("last", 9)]),
        ("function handle", ["f\n# rows: 1\n# columns: 1\n", scalar(ELEMENT, 9), "\n"]),
        ("string", ["# elements: 1\n# length: 14\n9\n# name: last\n"]),
        ("unheard of", []),
        ("unheard of", ["# length: 2\n9 9\n"]),
        ("unheard of", [scalar("last", 9)]),
        ("unheard of", [EMPTY, cell("b", scalar(ELEMENT, 9)), scalar("last", 9)]),
        ("unheard of", [variable("a", "stranger", scalar("b", 9)), scalar("last", 9)]),
    ],
)
def test_no_type_shifts_its_neighbours(command, kind, inside):
    fields = variable("odd", kind, *inside), scalar("last", 4)
    odd = variable(ELEMENT, kind, *inside)
    write(
        "data.txt",
        scalar("last", 1)
        + cell("c", odd, scalar(ELEMENT, 2), scalar(ELEMENT, 3), odd)
        + variable("s", "scalar struct", "# ndims: 2\n 1 1\n# length: 2\n", *fields)
        + variable("odd", kind, *inside)
        + scalar("end", 5),
    )
    found = {name: v.item() for name, v in read("data.txt").items() if not isinstance(v, Unread)}
    wrapped = dict.fromkeys(["c{1}", "c{4}", "s.odd", "odd"] * (kind == "lazy_index"), 9)
    assert found == {"last": 1, "c{2}": 2, "c{3}": 3, "s.last": 4, "end": 5} | wrapped


@pytest.mark.parametrize(
    ("written", "count"),
    [("1.8 1.9 0.05", 3), ("1.85 1.9 0.05", 2), ("0 0.3 0.1", 4), ("1 0 -0.3", 4), ("2 2 1", 1)],
)
def test_range(command, written, count):
    write("e.txt", variable("e", "double_range", f"# base, limit, increment\n{written}\n"))
    base, _, step = map(float, written.split())
    assert_allclose(read("e.txt")["e"], [base + step * np.arange(count)])


@pytest.mark.skipif(not shutil.which("octave"), reason="needs GNU Octave")
def test_ranges_and_wrapped_types_agree_with_octave(command):
    write("scoped.m", "function h = scoped(); h = @inner; end\nfunction inner(); end\n")
    code = """
        rand("seed", 0); ranges = {}; plain = {};
        for k = 1:400
            base = randi([-3000 3000]) / 100; step = randi([1 40]) / 100 * (-1)^k;
            limit = str2double(sprintf("%.2f", base + randi(9) * step + (rand < 0.2) / 100));
            ranges{k} = base:step:limit; plain{k} = [ranges{k}, 0];
        end
        P = eye(3)(:, [2 3 1]); s.h = scoped(); s.found = find([0 1 1]); s.P = P; s.Q = P';
        c = {s.found, s.h, @sin, 7}; map = {containers.Map("a", 1), 7};
        save all.txt ranges plain s c map
    """
    subprocess.run(["octave", "-q", "--eval", code], capture_output=True)
    found = read("all.txt")
    assert "range" in Path("all.txt").read_text().partition("# name: <cell-element>")[2][:30]
    for k in range(1, 401):
        assert_allclose(found[f"ranges{{{k}}}"], found[f"plain{{{k}}}"][:, :-1], atol=1e-13)
    assert found["c{1}"].tolist() == found["s.found"].tolist() == [[2, 3]]
    assert found["c{4}"] == 7
    assert_array_equal(found["s.P"].toarray(), np.eye(3)[:, [1, 2, 0]])
    assert_array_equal(found["s.Q"].toarray(), np.eye(3)[[1, 2, 0]])
