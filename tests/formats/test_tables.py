"""Text tables as other programs save them give exactly the numbers that were saved."""

import json
import shutil
import subprocess
import tracemalloc

import numpy as np
import pytest
from commands import DRAWN, PSI, Y, table, write
from numpy.testing import assert_array_equal

from onebit._formats.text import lines

RNG = np.random.default_rng(0)
COUNTS = (1000 + 300 * PSI).round().astype(int)
NAMES = [f"f{j}" for j in range(10)]
WAVELENGTHS = list(range(400, 500, 10))


def labelled(labels, text, delimiter=","):
    rows = zip(labels, text.splitlines(), strict=True)
    return "".join(f"{label}{delimiter}{row}\n" for label, row in rows)


LABELS = {
    "gaps": np.sort(RNG.choice(90, 60, replace=False)),
    "shuffled": RNG.permutation(200)[:60],
    "repeated": np.arange(60) % 30,
    "times": np.arange(60) / 8,
    "text": [f"sample {i}" for i in range(60)],
    "dates": [f"2021-03-{1 + i % 28:02} {i // 28:02}:30:00" for i in range(60)],
    "mixed": ["X", *range(58), "Y"],
    "hashes": [f"#{i}" for i in range(60)],
    "quoted": [f'"Smith, J. ""{i}"""' for i in range(60)],
    "Cyrillic": [f"проба{i}" for i in range(60)],
}


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize("names", [NAMES, range(10), WAVELENGTHS], ids=["text", "count", "numbers"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_labels_under_an_empty_cell(command, labels, names, delimiter):
    body = table(PSI, delimiter).replace(".", "," if delimiter == ";" else ".")
    header = delimiter + table([names], delimiter)
    write("Psi.csv", header + labelled(LABELS[labels], body, delimiter))
    write("y.csv", f"{delimiter}0\n" + labelled(LABELS[labels], table(Y[:, None]), delimiter))
    seen = command.reads("Psi.csv y.csv")
    assert "Psi.csv: line 1 (header), column 1 (row labels)" in seen.out
    assert not seen.err


@pytest.mark.parametrize("labels", ["gaps", "shuffled", "repeated", "times"])
@pytest.mark.parametrize("names", [NAMES, WAVELENGTHS], ids=["text", "numbers"])
@pytest.mark.parametrize("delimiter", ", \t")
def test_labels_under_a_missing_cell(command, labels, names, delimiter):
    body = labelled(LABELS[labels], table(PSI, delimiter), delimiter)
    write("Psi.csv", table([names], delimiter) + body)
    command.reads("Psi.csv y.npy")


@pytest.mark.parametrize(
    "header",
    [
        "A,B,C,D,E,F,G,H,I,J",
        "PKM,NA,K,inf,e,f,g,h,i,j",
        "0,1,2,3,4,5,6,7,8,9",
        "7157,672,1956,3845,5290,4609,1029,5728,324,207",
        "400.5,411.2,421.9,432.7,443.6,454.4,465.3,476.3,487.2,498.3",
        "0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1.0",
        '"3","1","4","1.5","9","2","6","5","0","8"',
        "a,b,c,d,e,f,g,h,2019,2020",
        '"a\n(mV)",b,c,d,e,f,g,h,i,"j\n(mV)"',
        "a,b,c,d,e,f,g,h,i,j\n,mV,mV,mV,mV,mV,mV,mV,mV,mV",
        "Title,,,,,,,,,\nRows,60\n\n,,left,,,,,right,,\na,b,c,d,e,f,g,h,i,j",
    ],
)
def test_headers(command, header):
    write("Psi.csv", f"{header}\n{table(PSI)}")
    assert "(header)" in command.reads("Psi.csv y.npy").out


@pytest.mark.parametrize("bits", [Y.astype(int), Y, Y > 0, (Y > 0) * 1])
@pytest.mark.parametrize("Psi", [PSI, COUNTS, PSI[:, :3]], ids=["real", "counts", "narrow"])
def test_header_of_numbers_in_both_files(command, Psi, bits):
    write("Psi.csv", table([WAVELENGTHS[: Psi.shape[1]]]) + table(Psi))
    write("y.csv", "0\n" + table(bits[:, None]))
    write("plain.csv", table(bits[:, None]))
    if bits.min() < 0:  # Then a 0 is no bit.
        command.reads("Psi.csv y.csv", Psi)
    else:
        assert "line 1 (400, 410, 420, ...) looks like a header" in command.refuses("Psi.csv y.csv")
    for arguments in ("y.csv --header", "plain.csv --header", "plain.csv"):
        command.reads(f"Psi.csv {arguments}", Psi)
    assert command.run("Psi.csv y.csv --no-header").Psi.shape[0] == 61
    np.save("Psi.npy", Psi)
    assert "y.csv: line 1 (header)" in command.reads("Psi.npy y.csv", Psi).out


def test_header_flags(command):
    write("Psi.csv", table([PSI[0] + 0.5]) + table(PSI))
    assert "if line 1 of Psi.csv is a header, pass --header" in command.refuses("Psi.csv y.npy")
    command.reads("Psi.csv y.npy --header")
    counting = np.r_[[np.arange(10)], COUNTS[1:]]
    write("Psi.csv", table(counting))
    assert "pass --no-header" in command.refuses("Psi.csv y.npy")
    command.reads("Psi.csv y.npy --no-header", counting)
    write("Psi.csv", table([np.arange(400, 460)]) + table(PSI.T))
    assert "--header" in command.refuses("Psi.csv y.npy --transpose")
    command.reads("Psi.csv y.npy --transpose --header")


GRID = np.arange(60)[:, None], np.arange(10)
STRUCTURED = {
    "cosines": np.cos(np.pi * (GRID[0] + 0.5) * GRID[1] / 60),
    "sines": np.sin(GRID[0] * (GRID[1] + 1) / 7),
    "powers": np.linspace(2, 3, 60)[:, None] ** -GRID[1],
    "sorted rows": np.sort(COUNTS),
    "one large row": PSI * np.where(GRID[0], 1, 1e3 / 7),
    "counts": COUNTS,
    "masks": (PSI > 0) * 1,
    "two columns": (PSI[:, :2] > 0) * 1,
    "three decimals": 5 + (PSI / 7).round(3),
}


@pytest.mark.parametrize("kind", STRUCTURED)
def test_data_is_not_taken_for_names(command, kind):
    write("Psi.csv", table(STRUCTURED[kind]))
    write("y.csv", table((Y * -Y[0] > 0)[:, None] * 1))  # It starts with 0, as a header would.
    seen = command.reads("Psi.csv y.csv", STRUCTURED[kind], Y * -Y[0])
    assert "skipped" not in seen.out
    assert not seen.err


def test_first_column_in_doubt(command):
    gaps = labelled(LABELS["gaps"], table(PSI))
    for header in ("", "sample_id," + table([NAMES])):
        write("Psi.csv", header + gaps)
        assert "--row-labels" in command.refuses("Psi.csv y.npy")
        command.reads("Psi.csv y.npy --row-labels")
        command.reads("Psi.csv y.npy --no-row-labels", np.c_[LABELS["gaps"], PSI])
    write("Psi.csv", "day," + table([NAMES]) + gaps)
    assert "--row-labels" in command.reads("Psi.csv y.npy", np.c_[LABELS["gaps"], PSI]).err
    write("Psi.csv", "sex," + table([NAMES]) + labelled("MF" * 30, table(PSI)))
    write("y.csv", "id,bit\n" + labelled(range(60), table(Y[:, None])))
    assert "'M', nor is the rest of its column; pass --row-labels" in command.refuses(
        "Psi.csv y.csv"
    )
    command.reads("Psi.csv y.csv --row-labels")


def test_index_in_odd_places(command):
    write("Psi.csv", f",{table([NAMES])}no.{',mV' * 10}\n" + labelled(LABELS["gaps"], table(PSI)))
    command.reads("Psi.csv y.npy")
    twice = labelled(range(60), labelled(LABELS["gaps"], table(PSI)))
    write("Psi.csv", ",index," + table([NAMES]) + twice)
    assert "columns 1-2 (row labels)" in command.reads("Psi.csv y.npy").out
    write("Psi.csv", table([[*NAMES, ""]]) + table(np.c_[PSI, LABELS["gaps"]]))
    assert "last column has no name" in command.refuses("Psi.csv y.npy")
    command.reads("Psi.csv y.npy --no-row-labels", np.c_[PSI, LABELS["gaps"]])


def test_labels_in_different_orders(command):
    write("Psi.csv", "," + table([NAMES]) + labelled(RNG.permutation(60), table(PSI)))
    write("y.csv", ",y\n" + labelled(range(60), table(Y[:, None])))
    assert "paired by position" in command.reads("Psi.csv y.csv").err


def grouped(thousands, decimal=".", places=0, quote=""):
    marks = str.maketrans({",": thousands, ".": decimal})
    return lambda value: quote + f"{value:,.{places}f}".translate(marks) + quote


@pytest.mark.parametrize(
    ("delimiter", "thousands", "decimal", "quote"),
    [
        (",", ",", ".", '"'),
        (",", ".", ",", '"'),
        ("\t", ",", ".", ""),
        (" ", ",", ".", ""),
        (";", ".", ",", ""),
        ("\t", ".", ",", ""),
        (";", "\xa0", ",", ""),
        (" ", "\u202f", ",", ""),
        (";", " ", ",", ""),
        (";", "'", ".", ""),
    ],
)
@pytest.mark.parametrize(("scale", "places"), [(1, 0), (-1001, 0), (1.25, 2)])
def test_thousands(command, delimiter, thousands, decimal, quote, scale, places):
    write("Psi.csv", table(COUNTS * scale, delimiter, grouped(thousands, decimal, places, quote)))
    command.reads("Psi.csv y.npy", COUNTS * scale)


@pytest.mark.parametrize(("delimiter", "mark"), [("\t", ","), (";", "."), (",", ",")])
def test_thousands_in_doubt(command, delimiter, mark):
    large = COUNTS + 2000
    text = table(large, delimiter, grouped(mark, quote='"'))
    write("Psi.csv", text)
    write("beside.csv", labelled([500] * 60, text, delimiter))
    write("y.csv", table(Y[:, None]))
    cure = "decimals or thousands; pass --decimal point, or --decimal comma"
    assert cure in command.reads("Psi.csv y.csv", large / 1000).err  # The scale does not change x.
    assert cure in command.refuses("beside.csv y.csv")
    for name, decimal in {"point": ".", "comma": ","}.items():
        Psi = np.c_[[500] * 60, large / (1000 if decimal == mark else 1)]
        assert not command.reads(f"beside.csv y.csv --decimal {name}", Psi).err


@pytest.mark.parametrize(
    ("early", "late", "delimiter", "value"),
    [
        (7, '"1,204"', ",", 1204),
        (0.5, '"1,204.5"', ",", 1204.5),
        (7, "0,25", ";", 0.25),
        (7, "2i", ",", 2j),
    ],
)
def test_spelling_that_first_appears_late(command, early, late, delimiter, value):
    Psi = np.full((40_000, 3), early, complex)
    Psi[-1, 1] = value
    row = delimiter.join([str(early)] * 3) + "\n"
    write("Psi.csv", row * 39_999 + delimiter.join([str(early), late, str(early)]))
    np.save("y.npy", np.resize(Y, 40_000))
    command.reads("Psi.csv y.npy", Psi, np.resize(Y, 40_000))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1;2;x", "line 30002, value 3 is not a number: 'x'"),
        ("1;;3", "line 30002, value 2 is not a number: ''"),
        ("1;2;", "line 30002, value 3 is not a number: ''"),
        ("1;2i;(3)", "line 30002, value 3 is not a number"),
        ("1;2;3;4", "line 30002 has 4 values but line 2 has 3"),
        ("1;2.5;3", "line 30002, value 2: it mixes decimal points and commas"),
        ("1;2 34;3", "line 30002, value 2 is not a number"),
        ('1;"2;3', "line 30002"),
        ("1\n2\n3", "two tables"),
        ("a;b;c", "line 30002, value 1 is not a number: 'a'"),
    ],
)
def test_late_fault_is_located(command, line, cause):
    write("Psi.csv", "a;b;c\n" + "0,5;1,5;2\n" * 30_000 + line + "\n")
    assert cause in command.refuses("Psi.csv y.npy")


@pytest.mark.parametrize("first", ["n/a", "NA", "#N/A", "?", "null", "(1)", "about 1", "unknown"])
def test_first_bit_is_missing(command, first):
    write("y.csv", f"{first}\n" + table(Y[1:, None]))
    line = command.refuses("Psi.npy y.csv")
    assert "line 1" in line
    assert repr(first) in line


@pytest.mark.parametrize("first", ["", "NA", "#DIV/0!", "about 3"])
@pytest.mark.parametrize("Psi", [PSI, COUNTS], ids=["real", "counts"])
def test_first_value_is_missing(command, Psi, first):
    write("Psi.csv", first + table(Psi).removeprefix(str(Psi[0, 0])))
    assert f"line 1, value 1 is not a number: {first!r}" in command.refuses("Psi.csv y.npy")


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("bits", [Y[:, None], Y[None]])
def test_two_tables(command, order, bits):
    write("both.mat", "".join(table(a, " ", "{:15.7e}".format) for a in [PSI, bits][::order]))
    assert "two tables" in command.refuses("both.mat")


def test_all_that_is_skipped_is_reported(command):
    rows = labelled(LABELS["text"], table(PSI)).splitlines()
    rows[2:2] = ["# " + rows[0], ""]
    rows += ["Total," + table([PSI.sum(axis=0).round(2)])]
    write(
        "Psi.csv",
        "Run 3\n\n"
        + "".join(
            f",{row}\n" if row[:1] in "sT" else f"{row}\n"
            for row in ["sample," + ",".join(NAMES), *rows]
        ),
    )
    (skipped,) = json.loads(command.reads("Psi.csv y.npy --json").out)["skipped"]
    assert skipped == (
        "Psi.csv: line 1 (title), line 3 (header), lines 2, 6-7 (blank or comment), "
        "column 1 (empty), column 2 (row labels), line 66 (totals)"
    )


def test_thresholds_and_truth_with_headers(command):
    levels = np.cos(np.arange(60)).round(3)
    write("t.csv", "0\n" + table(levels[:, None]).replace(".", ","))
    write("x.csv", ",0\n" + labelled(NAMES, table(DRAWN.x[:, None])))
    seen = command.reads("Psi.npy y.npy --thresholds t.csv --truth x.csv")
    assert_array_equal(seen.thresholds[:, 0], levels)
    assert "t.csv: line 1 (header)" in seen.out


def test_complex_as_spreadsheets_write_it(command):
    spellings = {1 + 1j: "1+i", 1 - 1j: "1-I", -1 + 1j: "(-1+1j)", -1 - 1j: "-1,0-1,0i"}
    y = Y + 1j * Y[::-1]
    write("y.csv", table(y[None], ";", spellings.get))
    command.reads("Psi.npy y.csv", y=y)


def test_title_above_complex_values(command):
    Psi = PSI[:, :3] + 1j * PSI[:, 3:6]
    write("Psi.csv", "My data\n" + table(Psi, " "))
    command.reads("Psi.csv y.npy", Psi)


def test_long_lines(command, monkeypatch):
    y = np.resize(Y, 200_000)
    np.save("Psi.npy", np.ones((len(y), 2), np.int8))
    write("y.csv", table(y[None]))
    command.reads("Psi.npy y.csv", np.ones((len(y), 2)), y)
    write("bad.csv", table(y[None])[:-1] + "x")
    assert "line 1, value 200000 is not a number" in command.refuses("Psi.npy bad.csv")
    monkeypatch.setattr(lines, "LONGEST_LINE", 500_000)
    assert "a line of more than 500,000 characters" in command.refuses("Psi.npy y.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_memory_is_under_three_times_the_array(command, encoding):
    Psi, y = np.tile(PSI, (50, 10)), np.tile(Y, 50)
    write("Psi.csv", table(Psi, number="{:.15e}".format).encode(encoding))
    np.save("y.npy", y)
    tracemalloc.start()
    seen = command.run("Psi.csv y.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(seen.Psi, Psi)
    assert peak < 3 * Psi.nbytes


@pytest.mark.parametrize(
    "options",
    [{}, {"sep": ";", "decimal": ","}, {"sep": " "}, {"index_label": False}, {"quoting": 1}],
    ids=str,
)
def test_pandas(command, options):
    pd = pytest.importorskip("pandas")
    pairs = pd.MultiIndex.from_product([["left", "right"], range(30)])
    indices = [None, pd.date_range("2021", periods=60, freq="h"), LABELS["shuffled"]]
    indices += [pd.Index(LABELS["text"], name="sample")] + [pairs] * ("index_label" not in options)
    for index in indices:
        for columns in (None, NAMES, WAVELENGTHS):
            pd.DataFrame(PSI, index, columns).to_csv("Psi.csv", **options)
            pd.Series(Y, index).to_csv("y.csv", **options)
            command.reads("Psi.csv y.csv")


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r(command):
    write("in.csv", table(np.c_[Y, PSI]))
    code = """
        d <- read.csv("in.csv", header=FALSE); X <- d[-1]; y <- d[[1]] > 0
        rownames(X) <- c(70:41, 1:30); names(X) <- seq(400, 490, 10)
        for (i in 1:6) for (name in c("X", "y")) {
            out <- list(write.csv, write.csv2, write.table)[[(i - 1) %% 3 + 1]]
            out(get(name), paste0(name, i, ".txt"), row.names=i <= 3)
        }
    """
    subprocess.run(["Rscript", "-e", code], check=True)
    for number in range(1, 7):
        command.reads(f"X{number}.txt y{number}.txt")


@pytest.mark.parametrize("letter", "DdQ")
@pytest.mark.parametrize("delimiter", ["", ",", ";"])
def test_fortran_exponents(command, letter, delimiter):
    def number(value):  # An exponent of three digits takes the letter's place.
        text = f"{value:14.4E}"
        return text.replace("E", letter if text[-4] == "E" else "")

    Psi = np.c_[PSI[:, :9], [float(f"{value}e-120") for value in PSI[:, 9]]]
    write("Psi.txt", table(Psi, delimiter, number))
    write("y.txt", table(Y[:, None], number=lambda value: f"{value}{letter}0"))
    assert "skipped" not in command.reads("Psi.txt y.txt", Psi).out


def with_last(labels, text, delimiter=",", end="\n"):
    rows = zip(text.splitlines(), labels, strict=True)
    return "".join(f"{row}{delimiter}{label}{end}" for row, label in rows)


@pytest.mark.parametrize("labels", ["text", "dates", "quoted", "Cyrillic"])
@pytest.mark.parametrize("names", [None, NAMES, [*NAMES, "name"], range(11)], ids=str)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_last_column_of_words(command, labels, names, delimiter):
    body = table(PSI, delimiter).replace(".", "," if delimiter == ";" else ".")
    header = table([names], delimiter) if names else ""
    write("Psi.csv", header + with_last(LABELS[labels], body, delimiter))
    seen = command.reads("Psi.csv y.npy")
    assert "column 11 (row labels)" in seen.out
    assert not seen.err


def test_last_column_of_repeated_words(command):
    kinds = np.where(Y > 0, "ill", "well")
    write("y.csv", with_last(kinds, table(Y[:, None])))
    plain = with_last(kinds, table(PSI))
    as_r_writes = table([[*NAMES, "kind"]]) + labelled(range(1, 61), plain)
    for text in (plain, plain.replace(",", " "), plain.replace("\n", ",,\n"), as_r_writes):
        write("Psi.csv", text)
        line = command.refuses("Psi.csv y.csv")
        assert f"is not a number: '{kinds[0]}'" in line
        assert "--row-labels" in line
        command.reads("Psi.csv y.csv --row-labels")


def test_last_columns_with_totals_and_faults(command):
    text = with_last(LABELS["text"], with_last(["a"] * 60, table(PSI)))
    write("Psi.csv", text + table([[*PSI.sum(axis=0), "", "Total"]]))
    assert "columns 11-12 (row labels), line 61 (totals)" in command.reads("Psi.csv y.npy").out
    write("Psi.csv", text.replace(",a,sample 30", ""))
    assert "line 31 has" in command.refuses("Psi.csv y.npy")
    write("Psi.csv", with_last(["NA"] * 60, table(PSI)))
    assert "value 11 is not a number: 'NA'" in command.refuses("Psi.csv y.npy")
    write("Psi.csv", with_last([f"{i} mV" for i in range(60)], table(PSI)))
    assert "'0 mV'" in command.refuses("Psi.csv y.npy")


def test_titles_that_end_in_words_are_no_labels(command):
    write("y.txt", "Subject 3 awake\nSession 4 done\n" + table([Y], " "))
    command.reads("Psi.npy y.txt")
