"""Random vectors that are the same in every call."""

import numpy as np

from onebit._arrays import Floats

_PRIVATE = 0x6F6E65626974


def random_signs(number: int, *shape: int) -> Floats:
    """Return the probe with this `number`.

    A small seed would not do. A caller who drew masks with the same one would have a Psi that turns
    the probe into a constant, and so into no typical vector at all.
    """
    return 2.0 * np.random.default_rng([_PRIVATE, number]).integers(2, size=shape) - 1
