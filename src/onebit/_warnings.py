"""The warnings that onebit issues."""


class OneBitWarning(UserWarning):
    """The base of every warning from onebit.

    It is issued itself when an answer or an input is ambiguous.
    """


class ConvergenceWarning(OneBitWarning):
    """A solver stopped short of its optimum. The result has ``converged=False``.

    The message names the cause, and each solver lists its own.
    """


class NoSignalWarning(OneBitWarning):
    """The bits do not determine what was asked for.

    Either they look like noise, or the thresholds or edges leave no mark on them and `norm` is NaN.
    """


class ModelWarning(OneBitWarning):
    """The bits contradict the model, so probabilities and errors are too sure."""


class RankWarning(OneBitWarning):
    """Least squares has many solutions, and returned the shortest."""
