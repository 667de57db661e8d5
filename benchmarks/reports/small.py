"""Time small problems, alone or side by side with another installation.

Each installation runs in a process of its own, and they take turns on each problem, so that drift
cancels. A time is the mean over the signals of the median for each.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

import numpy as np

import onebit
from benchmarks import common, small

SINGLE = [(solver, size) for solver in ("pdasc", "lasso_path", "decode") for size in small.SIZES]
ROWS = [*SINGLE, ("batch", "64x128"), ("batch", "500x1000")]
BUDGET, LEAST_REPEATS, BATCH_TURNS = 0.06, 3, 2  # Seconds and calls for a turn.


@cache
def calls(solver, size):
    """Return the call of each turn."""
    if solver == "batch":
        return BATCH_TURNS * [partial(onebit.pdasc, *small.batch(*small.SIZES[size]))]
    problems = small.ten_problems(*small.SIZES[size])
    return [partial(getattr(onebit, solver), problem.Psi, problem.y) for problem in problems]


def serve():
    """Answer each request with a time."""
    warnings.simplefilter("ignore")
    for row in ROWS:
        calls(*row)
    time.sleep(common.PAUSE)
    print(onebit.__file__, flush=True)
    for request in sys.stdin:
        solver, size, turn = request.split()
        call, times = calls(solver, size)[int(turn)], []
        while sum(times) < BUDGET or len(times) < LEAST_REPEATS:
            start = time.perf_counter()
            call()
            times.append(time.perf_counter() - start)
        print(np.median(times), flush=True)


def start(python, *folders):
    """Start a process that serves times, with these folders first on its path."""
    path = os.pathsep.join(map(str, [*folders, Path(__file__).parents[2]]))
    server = subprocess.Popen(
        [python, "-m", "benchmarks.reports.small", "--serve"],
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    print(server.stdout.readline().strip(), file=sys.stderr)
    return server


def ask(server, *request):
    """Return the time of one turn."""
    print(*request, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main():
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", help="the other's interpreter")
    parser.add_argument("--path", nargs="*", default=[], help="where pip --target has put it")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve()
    with ExitStack() as stack:
        servers, headings = [stack.enter_context(start(sys.executable))], ["Milliseconds"]
        if arguments.python or arguments.path:
            other = start(arguments.python or sys.executable, *arguments.path)
            servers, headings = [*servers, stack.enter_context(other)], [*headings, "The other's"]
        print(f"| Call | Size | {' | '.join(headings)} |\n{'|---' * (2 + len(headings))}|")
        for solver, size in ROWS:
            turns = range(BATCH_TURNS if solver == "batch" else 10)
            times = [[ask(server, solver, size, turn) for server in servers] for turn in turns]
            cells = " | ".join(f"{1e3 * seconds:.2f}" for seconds in np.mean(times, axis=0))
            name = "`pdasc`, a batch of 128" if solver == "batch" else f"`{solver}`"
            print(f"| {name} | {size.replace('x', ' x ')} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
