from onebit._algorithms.bayes.channels.base import Channel
from onebit._algorithms.bayes.channels.likelihood import Likelihood
from onebit._arrays import Floats

def masses(lower: Floats, upper: Floats) -> Floats: ...

class Intervals(Likelihood):
    def __init__(self, channel: Channel, stray: float, contrast: float) -> None: ...
