"""Choosing among the variables of a file by their names."""

from typing import TypeAlias

from onebit._cli.sources import Source, Variable, own_name

Ranks: TypeAlias = list[tuple[str, ...]]  # Each tuple lists names that are equally telling.

MATRIX_NAMES: Ranks = [("psi",), ("phi", "a", "x", "h", "matrix")]
BITS_NAMES: Ranks = [("y", "bits"), ("b", "signs", "labels")]
SAMPLE_NAMES: Ranks = [*BITS_NAMES, ("samples", "iq", "signal", "data")]


def named(sources: list[Source], name: str, flag: str) -> Variable:
    """Return the variable that a flag names."""
    for variable in (variable for source in sources for variable in source.variables):
        if variable.name == name.removeprefix("/"):
            return variable
    raise ValueError(
        f"{sources[0].path}: it has no numeric variable {name!r} for {flag}, "
        f"only {', '.join(source.listing() for source in sources)}"
    )


def _rank(name: str, ranks: Ranks) -> int:
    return next((i for i, names in enumerate(ranks) if own_name(name) in names), len(ranks))


def by_name(variables: list[Variable], ranks: Ranks) -> list[Variable]:
    """Return those with the most telling names, or all of them if no name tells."""
    best = min((_rank(variable.name, ranks) for variable in variables), default=0)
    # Several names may be links to one array.
    chosen = {id(v.value): v for v in variables[::-1] if _rank(v.name, ranks) == best}
    return list(chosen.values())[::-1]


def refuse_stand_in(chosen: Variable, source: Source, ranks: Ranks, flag: str) -> None:
    """Refuse a variable that was chosen only because one with the most telling name is unread."""
    for name, sentence in source.unread.items():
        if _rank(name, ranks) == 0 < _rank(chosen.name, ranks):
            raise ValueError(
                f"{source.path}: {sentence}; to use another variable, pass {flag} {chosen.name}"
            )
