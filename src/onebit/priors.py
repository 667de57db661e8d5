"""What `decode` may be told of x, as its `prior`.

With any prior but a bare `Sparse`, a signal is taken to be present, so pure noise gets an answer
too.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from onebit._api import options
from onebit._api.codes import counting_array
from onebit._arrays import Array, Floats, Indices

__all__ = ["Alphabet", "Denoiser", "Smooth", "Sparse"]


def _checked_shape(shape: int | Iterable[int]) -> tuple[int, ...]:
    lengths = shape if isinstance(shape, Iterable) and np.ndim(shape) else [shape]  # type: ignore[arg-type]
    if not (checked := tuple(options.integer("each length of shape", one) for one in lengths)):
        raise ValueError("shape is empty; give the length of each axis of x")
    return checked


class Sparse:
    """Few entries matter. With no argument it is the model of `decode` without a prior.

    Parameters
    ----------
    chances : float or array of shape (n,), optional
        The probability that each entry is not zero. 1 is a known entry, and 0 an excluded one,
        which no bits can bring back. To follow a changing signal, mix the last `inclusion` with the
        chances that an entry comes and goes.
    groups : array of shape (n,), optional
        A label for each entry. Entries with one label are zero or nonzero together. Such a group
        has the mean of the chances that are not zero, or 1 if any is 1.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> problem = onebit.simulate(60, 200, 6, rng=0)
    >>> prior = onebit.priors.Sparse(chances=np.where(problem.x != 0, 0.9, 0.003))
    >>> bool(onebit.decode(problem.Psi, problem.y, prior=prior).x @ problem.x > 0.95)
    True
    """

    def __init__(self, chances: ArrayLike | None = None, groups: ArrayLike | None = None) -> None:
        self.chances: Floats | None = None
        self.groups: Indices | None = None
        if chances is not None:
            values = counting_array("chances", chances)
            if values.dtype.kind == "c" or not ((values >= 0) & (values <= 1)).all():
                raise ValueError("chances must be probabilities, from 0 to 1")
            if not values.any():
                raise ValueError("chances are all zero, which excludes every entry")
            self.chances = values.ravel() if values.ndim else values
        if groups is not None:
            labels = np.asarray(groups)
            if not labels.ndim or (labels != labels).any():
                raise ValueError("groups must have a label for each entry, and none may be NaN")
            try:
                self.groups = np.unique(labels.ravel(), return_inverse=True)[1]
            except TypeError as error:
                raise TypeError("the labels of groups must be all numbers or all words") from error

    def __repr__(self) -> str:
        given = [f"{name}=..." for name, value in vars(self).items() if value is not None]
        return f"Sparse({', '.join(given)})"


class Smooth:
    """x is a waveform, a picture or a volume, smooth between its edges. It needs no basis.

    Parameters
    ----------
    shape : int or tuple of up to three ints
        The shape of which x is the flattening, in order C. Any lengths will do.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> rng, wave = np.random.default_rng(0), np.sin(np.linspace(0, 9, 500)) / 250**0.5
    >>> Psi = rng.standard_normal((300, 500))
    >>> bool(onebit.decode(Psi, Psi @ wave > 0, prior=onebit.priors.Smooth(500)).x @ wave > 0.97)
    True
    """

    def __init__(self, shape: int | Iterable[int]) -> None:
        self.shape = _checked_shape(shape)
        if len(self.shape) > 3:
            raise ValueError(f"Smooth takes up to three axes, not the shape {self.shape}")

    def __repr__(self) -> str:
        return f"Smooth({self.shape})"


class Denoiser:
    """x is whatever a denoiser expects.

    Parameters
    ----------
    function : callable
        ``function(array, sigma)`` returns the array without white noise of standard deviation
        sigma. It gets a real array whose signal has a root mean square of 0.25, two to five times
        in each iteration, and each part of a complex x by itself. It must not be random.
    shape : int or tuple of ints
        The shape of that array, of which x is the flattening in order C.

    Examples
    --------
    >>> import numpy as np, onebit, scipy.ndimage
    >>> rng, wave = np.random.default_rng(0), np.sin(np.linspace(0, 9, 500)) / 250**0.5
    >>> Psi = rng.standard_normal((300, 500))
    >>> prior = onebit.priors.Denoiser(lambda x, sigma: scipy.ndimage.gaussian_filter(x, 15), 500)
    >>> bool(onebit.decode(Psi, Psi @ wave > 0, prior=prior).x @ wave > 0.95)
    True
    """

    def __init__(
        self, function: Callable[[Floats, float], ArrayLike], shape: int | Iterable[int]
    ) -> None:
        if not callable(function):
            raise TypeError(
                f"function must be callable as function(array, sigma), not {function!r}"
            )
        self.function, self.shape = function, _checked_shape(shape)

    def __repr__(self) -> str:
        return f"Denoiser({self.function!r}, {self.shape})"


class Alphabet:
    """Each entry is one of some points, all equally likely.

    The columns of y are uses of one link, so they share its noise, flip rate and intercept.

    Parameters
    ----------
    points : array
        The distinct real or complex points. If they are real, so is x.

    Examples
    --------
    >>> import numpy as np, onebit
    >>> rng = np.random.default_rng(0)
    >>> Psi, sent = rng.standard_normal((100, 8)), rng.choice([-1, 1], (8, 20))
    >>> batch = onebit.decode(Psi, Psi @ sent > 0, prior=onebit.priors.Alphabet([-1, 1]))
    >>> np.array_equal(batch.symbols, sent)
    True
    """

    def __init__(self, points: ArrayLike) -> None:
        values = counting_array("points", points).ravel()
        self.points: Array = values if values.imag.any() else values.real.copy()
        if len(np.unique(values)) < max(len(values), 2):
            raise ValueError("points must be two or more, and all different")

    def __repr__(self) -> str:
        return f"Alphabet({len(self.points)} points)"
