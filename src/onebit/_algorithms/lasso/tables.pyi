from onebit._algorithms.lasso.working_set import Source
from onebit._sensing.base import GramTable, Sensing

class WholeGram(Source):
    def __init__(self, sensing: Sensing) -> None: ...

class Table(Source):
    def __init__(self, sensing: Sensing, table: GramTable) -> None: ...
