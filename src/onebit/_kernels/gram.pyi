from onebit._arrays import Array, Floats

def fill_gram(
    gram: Floats,
    matrix: Array,
    start: int,
    weights: Floats | None,
    scale: float,
    threads: int,
    is_paired: bool = False,
) -> None: ...
