"""`onebit.cython_api`, through ctypes, and from Cython and Numba as the manual shows it."""

import ctypes
import os
import re
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import LowLevelCallable

import onebit
from onebit import cython_api
from onebit._algorithms.lasso import workspaces

MANUAL = Path(__file__).parents[2] / "docs" / "programs.md"
OK, NO_SIGNAL, BAD_MATRIX, BAD_BITS, BAD_ARGUMENT = 0, 1, -1, -2, -3

_pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_callable = LowLevelCallable.from_cython(cython_api, "pdasc")
pdasc = ctypes.CFUNCTYPE(ctypes.c_int, *4 * [ctypes.c_void_p])(
    _pointer_of(_callable.function, _callable.signature.encode())
)


def decoded(workspace, Psi, y):
    x = np.full(Psi.shape[1], 7.0)
    return pdasc(workspace.address, Psi.ctypes.data, y.ctypes.data, x.ctypes.data), x


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "options", [{}, {"select": "vote", "refit": False}, {"rho": 0.8, "max_support": 3}]
)
def test_it_gives_what_pdasc_does(order, options):
    workspace = cython_api.Workspace(200, 333, order=order, **options)
    for seed in range(4):
        drawn = onebit.simulate(200, 333, 4, nu=0.3, sigma=0.2, flip=0.02, rng=seed)
        status, x = decoded(workspace, drawn.Psi.copy(order), drawn.y)
        assert status == OK
        assert_allclose(x, onebit.pdasc(drawn.Psi, drawn.y, **options).x, atol=1e-12)


def test_statuses(problem):
    workspace, Psi, y = cython_api.Workspace(300, 500), problem.Psi, problem.y
    for expected, arguments in [
        (BAD_BITS, (Psi, np.r_[y[:-1], 0])),
        (BAD_MATRIX, (np.where(Psi > 3, np.nan, Psi), y)),
        (BAD_MATRIX, (0 * Psi, y)),
    ]:
        status, x = decoded(workspace, *arguments)
        assert (status, set(x)) == (expected, {7})
    assert pdasc(None, Psi.ctypes.data, y.ctypes.data, x.ctypes.data) == BAD_ARGUMENT
    assert decoded(workspace, Psi, np.resize([1.0, -1.0], 300))[0] == NO_SIGNAL
    status, x = decoded(workspace, np.ones((300, 500)), np.resize([1.0, -1.0], 300))
    assert (status, x.any()) == (NO_SIGNAL, False)
    assert_array_equal(np.flatnonzero(decoded(workspace, Psi, y)[1]), np.flatnonzero(problem.x))
    with pytest.raises(ValueError, match="order must be"):
        cython_api.Workspace(3, 4, order="K")


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("select", ["auto", "vote"])
def test_an_ordinary_call_allocates_nothing(problem, select):
    workspace, x = cython_api.Workspace(300, 500, select=select), np.empty(500)
    arguments = workspace.address, problem.Psi.ctypes.data, problem.y.ctypes.data, x.ctypes.data
    tracemalloc.start()
    status, peak = pdasc(*arguments), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert status == OK
    assert peak < 1000  # That much is ctypes' own, and less than any array of the workspace.


def test_threads_with_a_workspace_each_even_one_that_grows(monkeypatch):
    monkeypatch.setattr(workspaces, "usual_capacity", lambda *_: 4)
    drawn = [onebit.simulate(150, 400, 3, sigma=0.1, rng=seed) for seed in range(12)]

    def decode_all(_):
        workspace = cython_api.Workspace(150, 400)
        return [decoded(workspace, one.Psi, one.y)[1] for one in drawn]

    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(decode_all, range(4)):
            assert_allclose(found, [onebit.pdasc(one.Psi, one.y).x for one in drawn], atol=1e-12)


def example(language):
    text = MANUAL.read_text("utf-8").partition("## From compiled code")[2]
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


CHECK = """
import numpy as np, onebit
drawn = onebit.simulate(200, 400, 3, sigma=0.1, snapshots=8, rng=0)
X = decode_all(drawn.Psi, drawn.y.T.copy())
print(np.abs(X.T - onebit.pdasc(drawn.Psi, drawn.y).x).max())
"""


def test_the_manual_from_cython(tmp_path, run_python):
    pytest.importorskip("Cython")
    pytest.importorskip("setuptools")
    (tmp_path / "many.pyx").write_text(example("cython"))
    # An editable install keeps the declarations off the path.
    folders = [str(Path(onebit.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    subprocess.run(
        [sys.executable, "-m", "Cython.Build.Cythonize", "--inplace", "many.pyx"],
        env=os.environ | {"CFLAGS": "-O0", "PYTHONPATH": os.pathsep.join(folders)},
        cwd=tmp_path,
        check=True,
    )
    assert float(run_python("from many import decode_all" + CHECK)) < 1e-12


def test_the_manual_from_numba(run_python):
    pytest.importorskip("numba")
    assert float(run_python(example("py") + CHECK)) < 1e-12
