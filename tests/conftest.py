import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
import scipy.io
from hypothesis import HealthCheck, settings

import onebit
from onebit._algorithms.bayes import planner
from onebit._algorithms.lasso import small
from onebit._algorithms.lasso.matrix_free import costs
from onebit._kernels import native

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def outside_file():
    """Find a data file that belongs to other people, or skip the test."""

    def find(name):
        path = Path(os.environ.get("ONEBIT_TEST_DATA", ""), name)
        if not path.is_file():
            pytest.skip(f"set ONEBIT_TEST_DATA to a folder that holds {name}")
        return path.resolve()

    return find


@pytest.fixture(scope="session")
def colon(outside_file):
    data = scipy.io.loadmat(outside_file("colon.mat"))
    return data["X"], data["Y"].ravel().astype(float)


@pytest.fixture(scope="session")
def problem():
    """A small, easy problem. It is read-only, so any test would notice a write."""
    drawn = onebit.simulate(300, 500, 4, nu=0.2, sigma=0.1, flip=0.02, rng=0)
    for array in (drawn.Psi, drawn.y, drawn.x):
        array.flags.writeable = False
    return drawn


@pytest.fixture(params=native.VARIANTS)
def variant(request):
    native.use_variant(request.param)
    yield
    native.use_variant(native.VARIANTS[-1])


@pytest.fixture(params=["knots", "subspace"])
def route(request, monkeypatch):
    """Run a test of the lasso as small matrices are solved, and again as large ones are."""
    if request.param == "subspace":
        monkeypatch.setattr(small, "MOST_ENTRIES", 0)


@pytest.fixture(params=planner.Engine, ids=lambda engine: engine.name)
def engine(request, force_engine):
    """Run a test of `decode` with each engine."""
    force_engine(request.param)
    return request.param


@pytest.fixture
def force_engine(monkeypatch):
    """Return a function that makes `decode` use one engine, and no other after it."""

    def force(engine):
        monkeypatch.setattr(planner, "plan", lambda *_: (engine,))
        monkeypatch.setattr(planner, "second_opinions", lambda *_: planner.Opinions(*3 * [False]))
        monkeypatch.setattr(planner.Size, "can_sample", lambda *_: False)
        monkeypatch.setattr(planner.Size, "refinable", lambda *_: 0)

    return force


@pytest.fixture
def no_room(monkeypatch):
    """No column fits in memory, so conjugate gradients must solve even a small problem."""

    def refuse(size):
        raise MemoryError

    monkeypatch.setattr(costs, "require_memory", refuse)
    monkeypatch.setattr(costs.Costs, "must_store", lambda *_: False)


@pytest.fixture
def run_python(tmp_path):
    """Run code in a new interpreter, and return what it printed."""

    def run(code, **environment):
        done = subprocess.run(
            [sys.executable, "-c", textwrap.dedent(code)],
            env=os.environ | environment,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
