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
from sklearn.utils.class_weight import compute_class_weight  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets, type_of_target  # noqa: E402
from sklearn.utils.sparsefuncs import mean_variance_axis  # noqa: E402
from sklearn.utils.validation import (  # noqa: E402
    _check_sample_weight,
    check_is_fitted,
    validate_data,
)

__all__ = ["OneBitClassifier"]

_DATA = {"accept_sparse": ["csr", "csc"], "dtype": [np.float64, np.float32]}


def _spreads(samples: Any, weights: Floats) -> Floats:
    """Return the standard deviation of each feature."""
    if scipy.sparse.issparse(samples):
        variances = mean_variance_axis(samples.astype(float), 0, weights)[1]
        return np.asarray(np.sqrt(variances), float)
    deviations = samples - np.average(samples, 0, weights)
    return np.asarray(np.sqrt(np.average(deviations**2, 0, weights)))


def _costs(class_weight: Any, classes: Array, second_share: float) -> Floats:
    """Return the cost of a mistake on each of the two classes."""
    if isinstance(class_weight, str) and class_weight == "balanced":
        return np.array([0.5 / (1 - second_share), 0.5 / second_share])
    if not (class_weight is None or isinstance(class_weight, dict)):
        raise ValueError(f"class_weight must be a dict, 'balanced' or None, not {class_weight!r}")
    costs = np.asarray(compute_class_weight(class_weight, classes=classes, y=classes), float)
    if not (np.isfinite(costs) & (costs > 0)).all():
        raise ValueError(f"class_weight must be positive and finite, not {class_weight!r}")
    return costs


def _shift(costs: Floats) -> float:
    """Return what moves a score to zero where both decisions cost the same."""
    return float(
        ndtri(costs[1] / costs.sum()) if costs[1] < costs[0] else -ndtri(costs[0] / costs.sum())
    )


class OneBitClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A linear classifier for two classes, which tolerates flipped labels.

    It is `onebit.decode` with samples as rows and labels as bits, so it has nothing to tune.
    It learns whether few features matter or many, and whether their units mean anything.

    Parameters
    ----------
    fit_intercept : bool
        Whether to fit an offset.
    class_weight : dict or "balanced", optional
        The cost of a mistake on each class. It moves the decision, and is not more evidence.
    standardize : bool, optional
        Whether effects are expected to be alike in standard deviations of the features, or in
        their own units, as for counts of words. By default the evidence decides.
    threads : int, optional
        The most threads to use.

    Attributes
    ----------
    classes_ : ndarray, shape (2,)
        The two labels, sorted.
    coef_ : ndarray, shape (1, n_features)
        The effect of each feature on the score, in that feature's units.
    intercept_ : ndarray, shape (1,)
        Without `class_weight`, the second class is the true one with probability
        ``Phi(X @ coef + intercept)``.
    class_weight_ : ndarray, shape (2,)
        The cost of a mistake on each class.
    support_ : ndarray of int
        The features that the data establish, each on its own.
    inclusion_ : ndarray, shape (n_features,)
        The probability that each feature has any effect.
    feature_importances_ : ndarray, shape (n_features,)
        Each feature's share of the expected effects, whatever its units.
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

    # For classifiers stored by earlier versions.
    class_weight: Any = None
    standardize: bool | None = None

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        class_weight: Any = None,
        standardize: bool | None = None,
        threads: int | None = None,
    ) -> None:
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.threads = threads

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from labelled samples, and return the classifier.

        Parameters
        ----------
        X : array or sparse matrix, shape (n_samples, n_features)
            The samples.
        y : array, shape (n_samples,)
            Their labels, of two classes.
        sample_weight : array, shape (n_samples,), optional
            How many times each sample counts, as if repeated.
        """
        samples, labels = validate_data(self, X, y, **_DATA)
        check_classification_targets(labels)
        kind = type_of_target(labels, input_name="y")
        if kind != "binary":
            raise ValueError(
                f"Only binary classification is supported. The type of the target is {kind}; "
                "wrap the classifier in OneVsRestClassifier."
            )
        weights = _check_sample_weight(
            sample_weight, samples, dtype=float, ensure_non_negative=True
        )
        if not weights.any():
            raise ValueError("sample_weight is zero for every sample; some must be positive")
        classes = np.unique(labels[weights > 0])
        if len(classes) < 2:
            raise ValueError(
                "y holds only one class; give samples of two classes, with some weight"
            )
        is_second = labels == classes[1]
        share = float(np.average(is_second, weights=weights))
        costs = _costs(self.class_weight, classes, share)
        result = onebit.decode(
            samples,
            is_second,
            intercept=self.fit_intercept,
            weights=None if sample_weight is None else weights,
            standardize=self.standardize,
            whiten=False,  # Samples are in no order of time, and are often sorted by class.
            threads=self.threads,
        )
        if result.x.any() and (model := result.predictor):
            coef, intercept = result.x / model.spread, model.intercept.real / model.spread
            self.flip_rate_, self.flip_rates_ = model.flip_rate, model.flip_rates
            self.flip_probability_ = result.flip_probability
        else:  # No feature helps, which leaves the frequencies of the classes.
            coef, intercept = result.x, self.fit_intercept * ndtri(share)
            self.flip_rate_, self.flip_rates_ = 0.0, (0.0, 0.0)
            self.flip_probability_ = np.zeros(len(labels))
        self.classes_, self.support_, self.inclusion_ = classes, result.support, result.inclusion
        effects = np.abs(coef) * _spreads(samples, weights)
        self.feature_importances_ = effects / (effects.sum() or 1)
        self.coef_, self.intercept_ = coef[None], np.array([intercept + _shift(costs)])
        self.class_weight_ = costs
        return self

    def decision_function(self, X: Any) -> Floats:
        """Return a score for each row of `X`. Positive scores favour the second true class."""
        check_is_fitted(self)
        samples = validate_data(self, X, reset=False, **_DATA)
        return np.asarray(samples @ self.coef_[0] + self.intercept_[0])

    def predict(self, X: Any) -> Array:
        """Return the more probable true class of each row of `X`, or the less costly one."""
        is_second = self.decision_function(X) > 0
        return np.asarray(self.classes_[is_second.astype(int)])

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of seeing each label on each row of `X`, flips included.

        It is calibrated on leave-one-out predictions. With `class_weight`, it is that of a
        population in which the classes are so weighted.
        """
        # A classifier stored by version 0.1 has no costs, and one rate.
        costs = getattr(self, "class_weight_", np.ones(2))
        scores = self.decision_function(X) - _shift(costs)
        chances = costs * ndtr(np.c_[-scores, scores])
        chances /= chances.sum(axis=1, keepdims=True)
        lost, gained = getattr(self, "flip_rates_", (self.flip_rate_, self.flip_rate_))
        return np.asarray((1 - lost - gained) * chances + [lost, gained])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        tags.input_tags.sparse = True
        return tags
