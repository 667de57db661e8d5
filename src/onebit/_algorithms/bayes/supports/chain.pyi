from numpy.random import Generator

from onebit._algorithms.bayes.supports.laplace import Laplace, Mode
from onebit._arrays import Floats

class State:
    support: tuple[int, ...]
    modes: list[Mode]
    log_posterior: float

class Walker:
    fits: int
    def __init__(
        self, laplaces: list[Laplace], log_copies: Floats, n: int, most: int, rng: Generator
    ) -> None: ...
    def state(self, support: tuple[int, ...], near: list[Mode]) -> State: ...
    def climb(self, state: State) -> State: ...
    def overfilled(self, state: State, size: int) -> State: ...
    def pruned(self, state: State) -> State: ...
    def walk(self, state: State, moves: int, heat: float = 1) -> list[State]: ...
