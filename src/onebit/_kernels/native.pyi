from onebit._arrays import Array, Floats, Indices

VARIANTS: tuple[str, ...]

def use_variant(name: str) -> None: ...
def address(array: Array) -> int: ...
def product(
    combining: bool,
    vectors: Floats,
    matrix: Array,
    chosen: Indices | None,
    squares: Floats | None,
    threads: int,
) -> Floats: ...
def fill_gram(
    gram: Floats,
    matrix: Array,
    start: int,
    weights: Floats | None,
    scale: float,
    scratch: Floats | None,
    threads: int,
) -> None: ...
def copy_rows(source: Array, chosen: Indices, out: Array) -> None: ...
def gather(source: Array, item_size: int, columns: Indices, out: Array, threads: int) -> None: ...
