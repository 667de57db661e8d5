"""The warnings that onebit issues."""


class OneBitWarning(UserWarning):
    """The base of every warning from onebit."""


class ConvergenceWarning(OneBitWarning):
    """A solver stopped short of its optimum. The result has ``converged=False``."""


class NoSignalWarning(OneBitWarning):
    """The bits do not determine what was asked for."""


class RankWarning(OneBitWarning):
    """Least squares has many solutions, and returned the shortest."""
