"""A scikit-learn classifier. It needs the extra ``onebit[sklearn]``."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

import onebit
from onebit._arrays import Array, Floats
from onebit._optional import require

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets, type_of_target  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["OneBitClassifier"]

_DATA = {"accept_sparse": ["csr", "csc"], "dtype": [np.float64, np.float32]}


class OneBitClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A sparse linear classifier for two classes, which tolerates flipped labels.

    It is `onebit.decode` with samples as rows and labels as bits, so it has nothing to tune
    and does not depend on the scale of each feature.

    Parameters
    ----------
    fit_intercept : bool
    threads : int, optional
        The most threads to use.

    Attributes
    ----------
    classes_ : ndarray, shape (2,)
    coef_ : ndarray, shape (1, n_features)
    intercept_ : ndarray, shape (1,)
        The second class has probability ``flip + (1 - 2 flip) Phi(X @ coef + intercept)``.
    support_ : ndarray of int
        The features that the data establish.
    flip_rate_ : float
        The estimated fraction of wrong labels.
    flip_probability_ : ndarray, shape (n_samples,)
        The chance that each training label is wrong.

    Examples
    --------
    >>> import onebit
    >>> from onebit.sklearn import OneBitClassifier
    >>> problem = onebit.simulate(500, 1000, 5, flip=0.1, rng=0)
    >>> len(OneBitClassifier().fit(problem.Psi, problem.y).support_)
    5
    """

    def __init__(self, *, fit_intercept: bool = True, threads: int | None = None) -> None:
        self.fit_intercept = fit_intercept
        self.threads = threads

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Learn from samples X and labels y."""
        samples, labels = validate_data(self, X, y, **_DATA)
        check_classification_targets(labels)
        kind = type_of_target(labels, input_name="y")
        if kind != "binary":
            raise ValueError(
                f"Only binary classification is supported. The type of the target is {kind}; "
                "wrap the classifier in OneVsRestClassifier."
            )
        classes = np.unique(labels)
        if len(classes) < 2:
            raise ValueError("y holds only one class; give samples of two classes")
        is_second = labels == classes[1]
        result = onebit.decode(
            samples, is_second, intercept=self.fit_intercept, threads=self.threads
        )
        if result.x.any():
            signal = samples @ result.x
            size = signal.std() if self.fit_intercept else np.sqrt(np.mean(signal**2))
            noise = result.noise * size
            coef, intercept, flip = (
                result.x / noise,
                (result.intercept or 0) / noise,
                result.flip_rate,
            )
            self.flip_probability_ = result.flip_probability
        else:  # No feature helps, which leaves the frequencies of the classes.
            coef, intercept, flip = result.x, self.fit_intercept * ndtri(is_second.mean()), 0.0
            self.flip_probability_ = np.zeros(len(labels))
        self.classes_, self.support_, self.flip_rate_ = classes, result.support, flip
        self.coef_, self.intercept_ = coef[None], np.array([intercept], float)
        return self

    def decision_function(self, X: Any) -> Floats:
        """Return a score for each sample. Positive scores favour the second class."""
        check_is_fitted(self)
        samples = validate_data(self, X, reset=False, **_DATA)
        return np.asarray(samples @ self.coef_[0] + self.intercept_[0])

    def predict(self, X: Any) -> Array:
        """Return the more probable class of each sample."""
        is_second = self.decision_function(X) > 0
        return np.asarray(self.classes_[is_second.astype(int)])

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of seeing each label, flips included."""
        scores = self.decision_function(X)
        return np.asarray(
            self.flip_rate_ + (1 - 2 * self.flip_rate_) * ndtr(np.c_[-scores, scores])
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.sparse = True
        return tags
