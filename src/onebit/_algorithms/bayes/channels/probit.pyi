from onebit._arrays import Floats

def fit(
    y: Floats, weights: Floats | None, basis: Floats, signal: Floats
) -> tuple[Floats, float, Floats]: ...
