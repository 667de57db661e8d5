from typing import Literal

__all__ = ["Workspace"]

class Workspace:
    def __init__(
        self,
        m: int,
        n: int,
        *,
        order: Literal["C", "F"] = "C",
        select: Literal["auto", "vote", "ebic"] = "auto",
        rho: float = 0.95,
        max_grid: int = 200,
        max_support: int | None = None,
        refit: bool = True,
    ) -> None: ...
    @property
    def address(self) -> int: ...
