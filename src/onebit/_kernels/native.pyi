from onebit._arrays import Array, Floats, Indices

VARIANTS: tuple[str, ...]
INTEGER_TYPES: dict[str, int]

def use_variant(name: str) -> None: ...
def is_wide() -> bool: ...
def machine_memory() -> float: ...
def address(array: Array) -> int: ...
def product(
    combining: bool,
    vectors: Array,
    matrix: Array,
    chosen: Indices | None,
    squares: Array | None,
    threads: int,
    rounding: tuple[Array, Floats, Floats] | None = None,
) -> Array: ...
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
def gather(source: Array, size: int, columns: Indices, out: Array, threads: int) -> None: ...
