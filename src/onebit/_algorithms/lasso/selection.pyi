from onebit._algorithms.lasso.size import Size

RULES: dict[str, float]

class Selection:
    ends_early: bool
    def __init__(self, rule: str, size: Size) -> None: ...
