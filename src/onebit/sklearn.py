"""A scikit-learn classifier. It needs the extra ``onebit[sklearn]``."""

from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

import onebit
from onebit._arrays import Array, Floats
from onebit._optional import require

require("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets, type_of_target  # noqa: E402
from sklearn.utils.sparsefuncs import mean_variance_axis  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["OneBitClassifier"]

_DATA = {"accept_sparse": ["csr", "csc"], "dtype": [np.float64, np.float32]}


def _spreads(samples: Any) -> Floats:
    """Return the standard deviation of each feature."""
    if scipy.sparse.issparse(samples):
        return np.asarray(np.sqrt(mean_variance_axis(samples, 0)[1]), float)
    return np.asarray(samples.std(axis=0, dtype=float))


class OneBitClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A linear classifier for two classes, which tolerates flipped labels.

    It is `onebit.decode` with samples as rows and labels as bits, so it has nothing to tune,
    learns whether few features matter or many, and does not depend on the scale of each.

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
        The second class is the true one with probability ``Phi(X @ coef + intercept)``.
    support_ : ndarray of int
        The features that the data establish, each on its own.
    inclusion_ : ndarray, shape (n_features,)
        The probability that each feature has any effect.
    feature_importances_ : ndarray, shape (n_features,)
        Each feature's share of the expected effects, whatever its units. To select by them, use
        ``SelectFromModel(OneBitClassifier(), importance_getter="feature_importances_")``.
    flip_rate_ : float
        The estimated fraction of wrong labels.
    flip_rates_ : tuple of two floats
        The chance that the second class is labelled as the first, and the reverse.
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
            noise, offset, self.flip_rate_, self.flip_rates_ = vars(result)["_predictor"]()
            coef, intercept = result.x / noise, ((result.intercept or 0) + offset) / noise
            self.flip_probability_ = result.flip_probability
        else:  # No feature helps, which leaves the frequencies of the classes.
            coef, intercept = result.x, self.fit_intercept * ndtri(is_second.mean())
            self.flip_rate_, self.flip_rates_ = 0.0, (0.0, 0.0)
            self.flip_probability_ = np.zeros(len(labels))
        self.classes_, self.support_, self.inclusion_ = classes, result.support, result.inclusion
        effects = np.abs(coef) * _spreads(samples)
        self.feature_importances_ = effects / (effects.sum() or 1)
        self.coef_, self.intercept_ = coef[None], np.array([intercept], float)
        return self

    def decision_function(self, X: Any) -> Floats:
        """Return a score for each sample. Positive scores favour the second class."""
        check_is_fitted(self)
        samples = validate_data(self, X, reset=False, **_DATA)
        return np.asarray(samples @ self.coef_[0] + self.intercept_[0])

    def predict(self, X: Any) -> Array:
        """Return the more probable true class of each sample."""
        is_second = self.decision_function(X) > 0
        return np.asarray(self.classes_[is_second.astype(int)])

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of seeing each label, flips included."""
        scores = self.decision_function(X)
        # A classifier stored by version 0.1 has one rate.
        lost, gained = getattr(self, "flip_rates_", (self.flip_rate_, self.flip_rate_))
        return np.asarray((1 - lost - gained) * ndtr(np.c_[-scores, scores]) + [lost, gained])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.sparse = True
        return tags
