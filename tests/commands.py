"""Running ``onebit decode`` to see what it read."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scipy.sparse
from numpy.testing import assert_array_equal

import onebit
from onebit._cli import decode, main

DRAWN = onebit.simulate(60, 10, 2, sigma=0.1, rng=0)
PSI, Y = DRAWN.Psi.round(2), DRAWN.y


def write(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def table(rows, delimiter=",", number=str, end="\n"):
    return "".join(delimiter.join(map(number, row)) + end for row in np.asarray(rows).tolist())


class Command:
    """The command, in an empty folder but for Psi.npy and y.npy, with a solver that only looks."""

    def __init__(self, folder, monkeypatch, capsys):
        self._capsys = capsys
        monkeypatch.chdir(folder)
        monkeypatch.setitem(decode._METHODS, "decode", self._look)
        np.save("Psi.npy", PSI)
        np.save("y.npy", Y)

    def _look(self, Psi, y, *, thresholds=None, callback=None):
        # Copies, since Windows cannot rewrite a file while it is mapped.
        seen = {"Psi": Psi, "y": y, "thresholds": thresholds}
        seen |= {
            name: array.copy("K") for name, array in seen.items() if isinstance(array, np.ndarray)
        }
        self._seen = SimpleNamespace(**seen)
        return onebit.pdas(np.eye(1, Psi.shape[1]), [1.0], 0.5)

    def run(self, arguments):
        assert main(["decode", *arguments.split()]) == 0, self._capsys.readouterr().err
        self._seen.out, self._seen.err = self._capsys.readouterr()
        return self._seen

    def reads(self, arguments, Psi=PSI, y=Y):
        seen = self.run(arguments)
        assert_array_equal(seen.Psi.toarray() if scipy.sparse.issparse(seen.Psi) else seen.Psi, Psi)
        found = np.where(seen.y, 1, -1) if seen.y.dtype == bool else seen.y
        assert_array_equal(found.squeeze(), y)
        return seen

    def printed(self, arguments):
        assert main(["decode", *arguments.split()]) == 0, self._capsys.readouterr().err
        return self._capsys.readouterr().out

    def refuses(self, arguments, command="decode"):
        assert main([command, *arguments.split()]) == 1
        (line,) = self._capsys.readouterr().err.splitlines()
        return line
