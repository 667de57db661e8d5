"""tools/dashboard draws stored results in a tree with no git history, such as an sdist."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("asv")

ROOT = Path(__file__).parents[2]
NAME = "dense.track_error"


@pytest.fixture
def tree(tmp_path):
    (tmp_path / "tools").mkdir()
    for name in ("tools/dashboard", "asv.conf.json"):
        shutil.copy(ROOT / name, tmp_path / name)
    return tmp_path


def store(folder, machine, commit, date, value):
    (folder / machine).mkdir(parents=True, exist_ok=True)
    benchmark = {"name": NAME, "params": [], "param_names": [], "type": "track", "unit": "error"}
    result = {"commit_hash": commit, "date": date, "params": {"machine": machine}}
    result |= {"env_name": "env", "python": "3.11", "requirements": {}, "version": 2}
    result |= {"result_columns": ["result", "params"], "results": {NAME: [[value], []]}}
    for name, content in {
        "benchmarks.json": {NAME: benchmark, "version": 2},
        f"{machine}/machine.json": {"machine": machine, "version": 1},
        f"{machine}/{commit[:8]}-env.json": result,
    }.items():
        (folder / name).write_text(json.dumps(content))


def run(tree, *flags):
    command = [sys.executable, tree / "tools" / "dashboard", "--out", tree / "out", *flags]
    return subprocess.run(command, capture_output=True, text=True)


def test_commits_share_a_line_in_the_order_of_their_dates(tree):
    kept = tree / "benchmarks" / "results"
    store(kept, "kept", "b" * 40, 1000, 1.0)
    store(kept, "kept", "a" * 40, 2000, 3.0)
    store(tree / ".asv" / "results", "own", "c" * 40, 3000, 5.0)
    (kept / "labels.json").write_text(json.dumps({"0.1.0": "b" * 40}))
    for flags, machines in [((), {"kept"}), (["--own"], {"kept", "own"})]:
        done = run(tree, *flags)
        assert done.returncode == 0, done.stderr
        index = json.loads((tree / "out" / "index.json").read_text())
        assert (set(index["machines"]), index["tags"]) == (machines, {"0.1.0": 0})
        [graph] = (tree / "out" / "graphs").glob(f"*/machine-kept/{NAME}.json")
        assert json.loads(graph.read_text()) == [[0, 1.0], [1, 3.0]]


def test_no_results_is_an_error(tree):
    done = run(tree)
    assert done.returncode == 1
    assert "no results in" in done.stderr
