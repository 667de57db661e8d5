"""Calls that truly overlap, as on a Python without the GIL."""

import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import onebit


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="Python has a GIL")
def test_no_module_turns_the_gil_on(run_python):
    code = """
        import importlib, pathlib, sys, onebit
        root = pathlib.Path(onebit.__file__).parent
        for stub in root.rglob("*.pyi"):
            importlib.import_module(".".join(stub.relative_to(root.parent).with_suffix("").parts))
        print(sys._is_gil_enabled())
    """
    assert run_python(code).strip() == "False"


def test_small_calls_share_their_caches_safely():
    """Small calls are short, and reuse workspaces and tables, so a race would show here first."""
    problems = [onebit.simulate(120 + 40 * (k % 2), 64, 2, sigma=0.1, rng=k) for k in range(4)]
    prepared, start = [onebit.prepare(drawn.Psi) for drawn in problems], threading.Barrier(4)
    tone = np.sign(np.cos(np.arange(64.0)))

    def solve(k):
        Psi, y = problems[k].Psi, problems[k].y
        answers = [onebit.pdasc(matrix, y).x for matrix in [Psi, prepared[k]] * 10]
        answers += [onebit.decode(prepared[k], y).x, onebit.least_squares(prepared[k], y).x]
        return np.concatenate([*answers, onebit.spectrum(tone, count=1).frequencies])

    def solve_all(first):
        start.wait()
        return {k % 4: solve(k % 4) for k in range(first, first + 4)}

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve_all, [0, 0, 1, 2]))
    for k in range(4):
        alone = solve(k)
        for found in together:
            assert_array_equal(found[k], alone)
