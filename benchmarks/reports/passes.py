"""Print the passes and the extra memory of the solvers on large matrices, as asv tracks them."""

from functools import partial

import numpy as np

import onebit
from benchmarks import common, large


def typical(track):
    """Return the median of three runs, since one may fall in a slow moment of the machine."""
    return np.median([track() for _ in range(3)])


kinds, solvers = large.Cold.params
print(f"| Psi | {' | '.join(f'`{solver}`' for solver in solvers)} |\n|---|---|---|---|")
for kind in kinds:
    cells, cold = [], large.Cold()
    for solver in solvers:
        cold.setup(kind, solver)
        memory = cold.track_extra_memory()
        cells.append(f"{typical(cold.track_passes):.1f}, {memory:.0f}%")
    print(f"| {kind} | {' | '.join(cells)} |", flush=True)

print()
prepared = large.Prepared()
for calls in large.Prepared.params[0]:
    prepared.setup(calls)
    print(
        f"`pdasc` on a prepared Psi, {calls}: {typical(prepared.track_passes):.2f} passes for each."
    )
Psi = prepared.yardstick
prepare = partial(onebit.prepare, Psi)
cost, memory = common.passes(prepare, Psi, prepared.Y[0], 1), common.extra_memory(prepare, Psi)
print(f"`prepare` takes {cost:.0f} passes and {memory:.0f}%.")

squares = large.LeastSquares()
squares.setup()
ratio = typical(squares.track_over_numpy)
print(f"`least_squares` takes {ratio:.2f} times NumPy's normal equations.")
