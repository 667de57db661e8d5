from onebit._arrays import Floats

def damped_step(
    information: Floats, gradient: Floats, directions: list[list[float]], pull: list[float]
) -> list[float]: ...
