"""Checks of scalar arguments."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np


def _unwrapped(value: object) -> object:
    return value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value


def integer(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Return `value` as an int within the inclusive bounds."""
    if type(value) is not int:  # Abstract types are slow to check.
        value = _unwrapped(value)
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least or (most is not None and int(value) > most):
        bounds = f"at least {least}" if most is None else f"between {least} and {most}"
        raise ValueError(f"{name} must be {bounds}, not {value}")
    return min(int(value), 1 << 48)  # Still beyond any size, but safe in C arithmetic.


def optional_integer(name: str, value: object) -> int | None:
    """Return None, or `value` as a positive int."""
    return None if value is None else integer(name, value)


def number(
    name: str, value: object, low: float, high: float = math.inf, *, inclusive: bool = False
) -> float:
    """Return `value` as a finite float between the bounds."""
    if type(value) is not float:
        value = _unwrapped(value)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a real number, not {value!r}")
    result = float(value)
    if not (
        math.isfinite(result) and (low <= result <= high if inclusive else low < result < high)
    ):
        if high == math.inf:
            bounds = f"finite and {'at least' if inclusive else 'above'} {low:g}"
        else:
            bounds = f"{'' if inclusive else 'strictly '}between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {bounds}, not {value}")
    return result


def flag(name: str, value: object) -> bool:
    """Return `value` as a bool, refusing anything that is merely truthy."""
    if not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def optional_flag(name: str, value: object) -> bool | None:
    """Return None, or `value` as a bool."""
    if value is not None and not isinstance(value, (bool, np.bool_)):
        raise TypeError(f"{name} must be True, False or None, not {value!r}")
    return None if value is None else bool(value)


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """Return `value` if it is one of the allowed words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value
