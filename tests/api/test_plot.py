import numpy as np
import pytest
from numpy.testing import assert_allclose

import onebit

figure = pytest.importorskip("matplotlib.figure")


def line_labelled(ax, start):
    return next(line for line in ax.lines if line.get_label().startswith(start))


def test_estimate_and_truth(problem):
    result = onebit.pdasc(problem.Psi, problem.y)
    ax = onebit.plot.estimate(result, 5 * problem.x, ax=figure.Figure().subplots())
    assert_allclose(line_labelled(ax, "Estimate").get_ydata(), result.x[result.support])
    assert_allclose(line_labelled(ax, "Truth").get_ydata(), problem.x[problem.x != 0])
    with pytest.raises(ValueError, match="truth must hold 500"):
        onebit.plot.estimate(result, problem.y)


def test_path_marks_the_chosen_point(problem):
    result = onebit.pdasc(problem.Psi, problem.y)
    ax = onebit.plot.path(result, ax=figure.Figure().subplots())
    assert line_labelled(ax, "Chosen").get_xdata()[0] == result.lam
    assert len(ax.lines) == 1 + np.count_nonzero(result.path.coefs.toarray().any(axis=0))
    with pytest.raises(TypeError, match="pdasc or lasso_path"):
        onebit.plot.path(onebit.decode(problem.Psi, problem.y))


def test_complex_entries_are_drawn_by_magnitude(problem):
    result = onebit.pdasc(problem.Psi, problem.y * (1 - 1j))
    ax = onebit.plot.estimate(result, ax=figure.Figure().subplots())
    assert_allclose(line_labelled(ax, "Estimate").get_ydata(), np.abs(result.x[result.support]))


def test_credible_sets_and_unsure_entries_are_drawn(problem):
    twin = np.flatnonzero(problem.x)[0]
    result = onebit.decode(np.c_[problem.Psi, problem.Psi[:, twin]], problem.y)
    drawn = {artist.get_label(): artist for artist in onebit.plot.estimate(result).collections}
    assert [line[0, 0] for line in drawn["Credible set"].get_segments()] == [twin, 500]
    assert {twin, 500} <= set(drawn["Unsure, sized by inclusion"].get_offsets()[:, 0])
