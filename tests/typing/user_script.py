"""A user's program, for `mypy --strict` against the installed package. It is never run.

Strict mode reports an ignore comment that is not needed, so those lines must be errors.
"""

from typing import assert_type

import numpy as np

import onebit
from onebit.results import Batch, DecodeResult, LassoPath, PdascResult

problem = onebit.simulate(200, 100, 3, snapshots=4, amplitudes="gaussian")

result = onebit.pdasc(problem.Psi, problem.y[:, 0], select="ebic")
assert_type(result.lam, float)
one: PdascResult = result

batch = onebit.decode(problem.Psi, problem.y, prior=onebit.priors.Sparse(), whiten=False)
assert_type(batch[0], DecodeResult)
assert_type(len(batch), int)
many: Batch[DecodeResult] = batch
for member in batch:
    print(member.predict(problem.Psi).mean(), np.linalg.norm(member.x))

assert_type(onebit.lasso_path(problem.Psi, problem.y)[1], LassoPath)
assert_type(onebit.lasso_path(problem.Psi, problem.y[:, 0]).stop_reason, str)
assert_type(onebit.baselines.biht(problem.Psi, problem.y, 3)[0].converged, bool)

onebit.pdasc(problem.Psi, problem.y, select="ebci")  # type: ignore[arg-type]
onebit.simulate(200, 100, 3, amplitudes="normal")  # type: ignore[arg-type]
onebit.decode(problem.Psi, problem.y, prior="smooth")  # type: ignore[arg-type]
print(result.suport)  # type: ignore[attr-defined]
