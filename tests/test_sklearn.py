import numpy as np
import pytest

import onebit
from benchmarks.problems import signs

pytest.importorskip("sklearn")

from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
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


@pytest.mark.filterwarnings("ignore::onebit.NoSignalWarning")
def test_selects_features_of_the_colon_data(colon):
    pipeline = make_pipeline(SelectFromModel(OneBitClassifier()), LogisticRegression())
    scores = cross_val_score(pipeline, *colon, cv=StratifiedKFold(5, shuffle=True, random_state=0))
    assert scores.mean() > np.mean(colon[1] == -1)
    assert 0 < pipeline.fit(*colon)[0].get_support().sum() < 62
