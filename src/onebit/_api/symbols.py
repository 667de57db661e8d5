"""The uses of a link as one problem, and its result as theirs."""

from typing import Any

import numpy as np

from onebit._arrays import Array
from onebit.results import DecodeResult, Predictor


def check_points(points: Array, is_real: bool, is_nonnegative: bool) -> None:
    """Refuse points that contradict what else was said of x."""
    if points.dtype.kind == "c" and (is_real or is_nonnegative):
        raise ValueError("the Alphabet has complex points, but x is real")
    if is_nonnegative and points.min() < 0:
        raise ValueError("the Alphabet has negative points, so drop nonnegative=True")


def of_each_use(whole: DecodeResult, points: Array, count: int) -> list[DecodeResult]:
    """Cut the result for `count` signals end to end into one for each, of unit length."""
    n, chances, model = len(whole.x) // count, whole.symbol_chances, whole.predictor
    if chances is None:
        chances = np.full((len(whole.x), len(points)), 1 / len(points))
    assert model is not None
    symbols, X = points[chances.argmax(axis=1)], whole.x.reshape(count, n)
    shares = np.linalg.norm(X, axis=1)
    shares[shares == 0] = 1
    X, flips = X / shares[:, None], np.split(whole.flip_probability, count)
    ends, places = whole.support.searchsorted(n * np.arange(count + 1)).tolist(), whole.support % n
    # Each use has a share of the rows, so the mean row and the mean doubt spread over them all.
    errors, centres = model.errors * count**0.5 / shares.repeat(n), model.centres * count
    stderr, sets = whole.stderr / shares[whole.support // n], tuple(places[:, None].copy())
    is_relative = whole.intercept is not None and not (whole.norm or 0) > 0
    results = []
    for use, share in enumerate(shares.tolist()):
        own, sure = np.s_[use * n : (use + 1) * n], np.s_[ends[use] : ends[use + 1]]
        predictor: dict[str, Any] = vars(model) | {
            "spread": model.spread / share,
            "noise": model.noise / share,
            "errors": errors[own],
            "centres": centres[own],
            "intercept": model.intercept / share,
            "unit": model.unit and model.unit / share,
            "edges": None if model.edges is None else model.edges / share,
        }
        fields: dict[str, Any] = vars(whole) | {
            "x": X[use],
            "support": places[sure],
            "intercept": (whole.intercept or 0) / share if is_relative else whole.intercept,
            "norm": whole.norm and whole.norm * share,
            "flip_probability": flips[use],
            "stderr": stderr[sure],
            "inclusion": whole.inclusion[own],
            "credible_sets": sets[sure],
            "symbols": symbols[own],
            "symbol_chances": chances[own],
            "predictor": Predictor(**predictor),
        }
        results.append(DecodeResult(**fields))
    return results
