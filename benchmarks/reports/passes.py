"""Print the passes and the extra memory of each solver at 5000 x 20000, as asv tracks them."""

from functools import partial

import onebit
from benchmarks import common
from benchmarks.systems import Batch

SOLVERS = (onebit.pdasc, onebit.lasso_path, onebit.decode)

print(f"| Psi | {' | '.join(f'`{solver.__name__}`' for solver in SOLVERS)} |\n|---|---|---|---|")
for dtype, order in [("float64", "C"), ("float64", "F"), ("float32", "C"), ("float32", "F")]:
    Psi, y, _ = common.problem(5000, 20000, 50, dtype, order)
    calls = [partial(solver, Psi, y) for solver in SOLVERS]
    cells = [
        f"{common.passes(call, Psi, y, rounds=3):.1f}, {common.extra_memory(call, Psi):.1f}%"
        for call in calls
    ]
    print(f"| {dtype}, order {order} | {' | '.join(cells)} |", flush=True)

batch = Batch()
batch.setup("5000x20000", "C")
print(f"\nA batch of 64 has {batch.track_speedup():.1f} times the throughput of single calls.")
