from onebit._algorithms.lasso.size import Size
from onebit._arrays import Array, Mask

RULES: dict[str, float]

class Selection:
    ends_early: bool
    def __init__(self, rule: str, size: Size) -> None: ...
    def is_settled(self, figures: Array) -> Mask: ...
    def choose(self, figures: Array, most: int) -> tuple[int, float]: ...
