"""The engine that reaches GAMP's fixed point on any matrix, by the method of multipliers.

VAMP weighs the entries' sites by the prior's mean slope. That is right only if the prior's errors
and the matrix favour no common directions. A blur keeps just the smooth patterns that a denoiser
lets through, and then each cycle amplifies their errors. Sites as precise as the cavities amplify
nothing, and the fixed point

    estimate = denoise(estimate + v Psi' scores)

does not depend on them. This is ADMM-GAMP (Rangan, Fletcher, Schniter and Kamilov). As in GAMP,
1 / v is the information that the bits give of a lone entry.
"""

import numpy as np

from onebit._algorithms.bayes.gaussian.vamp import Vamp
from onebit._algorithms.bayes.moments import Scores
from onebit._arrays import Floats


class Admm(Vamp):
    """It needs no eigenvalues. The prior's mean slope counts the entries that the bits fix."""

    _reduction, _slope = 0.2, 0.0

    def absorb_bits(self, scores: Scores, step: float) -> None:
        self._information = float(scores.curvatures.sum())
        super().absorb_bits(scores, step)

    def _pooled(self, variances: Floats) -> Floats:
        self._slope = float(variances.mean() / self._cavity_variances[0])
        return self._cavity_variances / 2

    def _refine(self) -> None:
        pass

    def _variances(self) -> tuple[Floats, float]:
        return np.full(1, 1 / self._information), self._slope
