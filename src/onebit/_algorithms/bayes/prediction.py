"""Probabilities for new bits from the posterior mean alone, as a linear classifier needs them."""

from typing import NamedTuple

import numpy as np

from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.moments import Moments

_STEPS = 12


class Predictor(NamedTuple):
    """A new bit is ``sign(row @ x + intercept + offset + noise)``, flipped at these rates."""

    noise: float
    offset: float
    flip_rate: float
    flip_rates: tuple[float, float]


def predictor(
    channel: Channel, cavity: Moments, length: float, *, is_unbiased: bool, has_intercept: bool
) -> Predictor:
    """Return the channel that also covers the error of a mean of this `length`.

    That error adds to the noise. If the leave-one-out predictions are unbiased, the channel is
    then fitted to their means, as in Platt's scaling, which holds even where the model does not.
    """
    means, variances = cavity
    doubt, offset = np.median(variances / channel.gains**2), 0.0
    channel = channel.changed(size=cavity.size).with_noise(np.sqrt(channel.noise**2 + doubt))
    for _ in range(_STEPS * is_unbiased):
        points = Moments(means + offset * channel.gains, np.zeros_like(means))
        channel = channel.improved(points)
        gradients, curvatures = channel.score(points)
        information = curvatures @ channel.gains**2 + channel.size**-2
        offset += has_intercept * float(gradients @ channel.gains / information)
    rates = channel.rates[0], channel.rates[-1]
    return Predictor(channel.noise / length, offset / length, channel.flip_rate, rates)
