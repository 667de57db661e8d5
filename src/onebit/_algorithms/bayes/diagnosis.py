"""Checks of the model against the leave-one-out predictions of a fit."""

import numpy as np

from onebit._algorithms import colour
from onebit._algorithms.bayes.posterior import Fit
from onebit._algorithms.colour import Residuals, Series
from onebit._kernels.products import inner

_SURPRISING = 4  # Standard errors.


def is_overconfident(fit: Fit) -> bool:
    """Tell whether the codes are clearly less predictable than the channel claims."""
    return fit.channel.surprise(fit.cavity) > _SURPRISING


def is_coloured(fit: Fit, series: Series) -> bool:
    """Tell whether rows in time order have correlated residuals."""
    return not colour.is_sorted(fit.channel.y) and colour.is_coloured(residuals(fit), series)


def residuals(fit: Fit) -> Residuals:
    """Return the expected noise of each row, given its code, in units of its prediction's spread.

    Under the model these are white, but for the errors of the predictions, which neighbouring rows
    may share. That correlates them by about the mean leverage.
    """
    channel, variances = fit.channel, fit.cavity.variances
    gradients, curvatures = channel.score(fit.cavity)
    totals, weights = variances + (channel.noise * channel.gains) ** 2, channel.weights
    leverage = inner(curvatures, variances) / weights.sum()
    return Residuals(gradients * np.sqrt(totals) / weights, curvatures * totals / weights, leverage)
