import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import onebit
from benchmarks.problems import many_weak_features, one_sided_flips, signs

pytest.importorskip("sklearn")

from sklearn.base import clone
from sklearn.datasets import load_breast_cancer
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from onebit.sklearn import OneBitClassifier


@pytest.mark.filterwarnings("ignore::onebit.NoSignalWarning", "ignore:Skipping check")
def test_check_estimator():
    results = check_estimator(OneBitClassifier())
    assert sum(result["status"] == "passed" for result in results) > 40


def test_tolerates_flipped_labels_and_is_calibrated():
    drawn = onebit.simulate(6000, 300, 5, sigma=0.2, flip=0.15, rng=0)
    labels, train, test = np.where(drawn.y > 0, "yes", "no"), slice(1000), slice(1000, None)
    model = OneBitClassifier().fit(drawn.Psi[train] + 3, labels[train])
    assert np.array_equal(model.support_, np.flatnonzero(drawn.x))
    clean = signs(drawn.Psi[test] @ drawn.x) > 0
    assert np.mean((model.predict(drawn.Psi[test] + 3) == "yes") == clean) > 0.95
    chances = model.predict_proba(drawn.Psi[test] + 3)[:, 1]
    for among in (chances < 0.3, chances > 0.7):
        assert np.mean(labels[test][among] == "yes") == pytest.approx(
            chances[among].mean(), abs=0.04
        )


def test_useless_features_leave_the_class_frequencies():
    with pytest.warns(onebit.NoSignalWarning):
        model = OneBitClassifier().fit(np.ones((40, 3)), np.arange(40) < 10)
    np.testing.assert_allclose(model.predict_proba(np.ones((1, 3))), [[0.75, 0.25]])


def selecting(**options):
    selector = SelectFromModel(
        OneBitClassifier(), importance_getter="feature_importances_", **options
    )
    return make_pipeline(selector, StandardScaler(), LogisticRegression())


@pytest.mark.filterwarnings("ignore::onebit.NoSignalWarning")
def test_selects_features_of_the_colon_data(colon):
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    scores = cross_val_score(selecting(max_features=30), *colon, cv=folds)
    assert scores.mean() > np.mean(colon[1] == -1)


def test_selection_does_not_depend_on_units():
    X, labels = load_breast_cancer(return_X_y=True)
    assert cross_val_score(selecting(max_features=6), X, labels, cv=4).mean() > 0.95
    units = 10.0 ** np.arange(-15, 15)
    plain, scaled = (OneBitClassifier().fit(data, labels) for data in (X, X * units))
    np.testing.assert_allclose(scaled.feature_importances_, plain.feature_importances_, atol=1e-6)


def test_inclusion_selects_the_true_features(problem):
    selector = SelectFromModel(OneBitClassifier(), importance_getter="inclusion_", threshold=0.95)
    chosen = selector.fit(scipy.sparse.csr_array(problem.Psi), problem.y).get_support(indices=True)
    assert np.array_equal(chosen, np.flatnonzero(problem.x))


@pytest.mark.parametrize("seed", range(3))
def test_many_weak_features(seed):
    model = OneBitClassifier().fit(*many_weak_features(seed))
    assert model.score(*many_weak_features(100 + seed, 2000)) >= 0.95


def test_probabilities_allow_for_labels_lost_in_one_direction():
    X, labels, x, _ = one_sided_flips(0, lost=0.3)
    model = OneBitClassifier().fit(X, labels)
    assert np.mean(model.predict(X) == (X @ x > 0)) > 0.98
    np.testing.assert_allclose(model.predict_proba([3 * x, -3 * x])[:, 1], [0.7, 0], atol=0.05)


@pytest.mark.filterwarnings("ignore:Trying to unpickle")
@pytest.mark.parametrize(
    ("version", "arguments"), [("0.1", ""), ("0.2", "class_weight={-1: 1, 1: 3}")]
)
def test_stored_classifiers_still_predict(problem, version, arguments):
    file = Path(__file__).parents[1] / "data" / f"classifier-{version}.pickle"
    stored = pickle.loads(file.read_bytes())
    model = stored["model"]
    np.testing.assert_allclose(model.predict_proba(stored["X"]), stored["probabilities"])
    assert repr(clone(model)) == repr(model) == f"OneBitClassifier({arguments})"
    assert model.fit(problem.Psi, problem.y).score(problem.Psi, problem.y) > 0.9


def test_class_weights_move_the_decision_and_are_no_evidence():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((12_000, 100))
    labels = X[:, :3].sum(axis=1) + rng.standard_normal(len(X)) > 3
    plain, balanced = (
        OneBitClassifier(class_weight=weight).fit(X[:1000], labels[:1000])
        for weight in (None, "balanced")
    )
    assert np.array_equal(balanced.coef_, plain.coef_)
    assert list(balanced.support_) == [0, 1, 2]
    X, labels = X[1000:], labels[1000:]
    recalls = [
        [np.mean(model.predict(X[labels == c]) == c) for c in (0, 1)] for model in (plain, balanced)
    ]
    assert recalls[0][1] < 0.6
    assert min(recalls[1]) > 0.85
    assert np.array_equal(balanced.predict_proba(X).argmax(axis=1), balanced.predict(X))


@pytest.mark.parametrize("weight", ["even", {0: 0, 1: 1}, {0: np.nan}, [1, 2]])
def test_bad_class_weights(problem, weight):
    with pytest.raises(ValueError, match="class_weight must be"):
        OneBitClassifier(class_weight=weight).fit(problem.Psi, (problem.y > 0).astype(int))


def test_word_counts_are_weighed_in_their_own_units(outside_file):
    data = scipy.io.loadmat(outside_file("BASEHOCK.mat"))
    X, labels = scipy.sparse.csr_array(data["X"].astype(np.float32)), data["Y"].ravel()
    is_held = np.arange(len(labels)) % 4 == 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", onebit.ConvergenceWarning)  # Some words always go together.
        models = [OneBitClassifier(), LogisticRegression(C=0.3, max_iter=1000)]
        chances = [
            one.fit(X[~is_held], labels[~is_held]).predict_proba(X[is_held]) for one in models
        ]
    ours, ridge = (log_loss(labels[is_held], one) for one in chances)
    assert ours < ridge
