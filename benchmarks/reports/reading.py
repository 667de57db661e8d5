"""Print the time and memory of reading a 100 MB table, beside `np.loadtxt` on the plain file."""

import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

from onebit._formats.contents import Hints
from onebit._formats.readers import read_arrays

ROUNDS, COPIES = 5, 50


def cpu_time(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def peak_memory(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


block = np.random.default_rng(0).standard_normal((210, 1000))
rows = [",".join(map("{:.6f}".format, row)) + "\n" for row in block] * COPIES
plain = "".join(rows)
header = "".join(f",f{j}" for j in range(block.shape[1])) + "\n"
STYLES = {
    "Plain": lambda: plain,
    "With a byte-order mark": lambda: "\ufeff" + plain,
    "Header and row labels": lambda: header + "".join(f"s{i},{row}" for i, row in enumerate(rows)),
    "Semicolons and decimal commas": lambda: plain.replace(",", ";").replace(".", ","),
}

print("| File | CPU time / `np.loadtxt` | Peak memory / array |\n|---|---|---|")
with tempfile.TemporaryDirectory() as folder:
    yardstick, path = Path(folder, "plain.csv"), Path(folder, "table.csv")
    yardstick.write_text(plain)
    calls = partial(read_arrays, path, Hints()), partial(np.loadtxt, yardstick, delimiter=",")
    for name, text in STYLES.items():
        path.write_text(text(), "utf-8")
        ours, theirs = np.min([list(map(cpu_time, calls)) for _ in range(ROUNDS)], axis=0)
        memory = peak_memory(calls[0]) / (COPIES * block.nbytes)
        print(f"| {name} | {ours / theirs:.2f} | {memory:.1f} |", flush=True)
