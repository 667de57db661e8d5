"""Follow a support that changes slowly, with too few bits in any one frame.

What the last frame found, mixed with the chances that an entry leaves or arrives, is the prior of
the next.
"""

import numpy as np

import onebit

m, n, s, frames = 150, 1000, 12, 20
rng = np.random.default_rng(0)
support, stays, arrives = rng.choice(n, s, replace=False), 1 - 1 / s, 1 / n
chances, errors = np.full(n, s / n), []

for _ in range(frames):
    support[rng.integers(s)] = rng.integers(n)
    x = np.zeros(n)
    x[support] = rng.standard_normal(s)
    x /= np.linalg.norm(x)
    Psi = rng.standard_normal((m, n))
    y = Psi @ x + 0.1 * rng.standard_normal(m) > 0

    alone = onebit.decode(Psi, y, prior=onebit.priors.Sparse(chances=s / n))
    tracked = onebit.decode(Psi, y, prior=onebit.priors.Sparse(chances))
    chances = stays * tracked.inclusion + arrives * (1 - tracked.inclusion)
    errors.append([np.linalg.norm(result.x - x) for result in (alone, tracked)])

alone, tracked = np.mean(errors[frames // 2 :], axis=0)
print(f"each frame alone: error {alone:.3f}\nwith the last frame's chances: error {tracked:.3f}")
