from onebit._algorithms.lasso.working_set import Source
from onebit._sensing.base import Layout, Sensing

class InPlace(Source):
    def __init__(self, sensing: Sensing, layout: Layout, standardize: bool) -> None: ...
