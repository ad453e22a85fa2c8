import matplotlib.pyplot as plt
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from sklearn_ols import (
    BackwardOLS,
    ConfidentSelector,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    NonlinearSelector,
    OrthogonalLeastSquares,
)
from sklearn_ols.plotting import (
    PathDisplay,
    ScoresDisplay,
    SelectionCurveDisplay,
    SetsDisplay,
)
from tests.common import correlated


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_path_display_draws_the_path():
    X, y = correlated()
    frame, model = pd.DataFrame(X).add_prefix("f"), OrthogonalLeastSquares(5)
    display = PathDisplay.from_estimator(model, frame, y, max_labels=3)
    path = model.path(X, y)
    for line, feature in zip(display.lines_, path.supports[-1], strict=True):
        assert line.get_label() == f"f{feature}"
        assert_allclose(line.get_ydata(), path.coefs[:, feature])
    assert_allclose(display.rss_line_.get_ydata(), path.rss)
    assert len(display.axes_[0].get_legend().get_texts()) == 3


def test_path_display_needs_one_target_and_two_axes():
    path = OrthogonalLeastSquares(3).path(*correlated(n_targets=2))
    figure, axes = plt.subplots(2)
    display = PathDisplay.from_path(path, target=1, ax=axes)
    assert display.figure_ is figure
    assert_array_equal(display.rss_line_.get_ydata(), path.rss[:, 1])
    with pytest.raises(ValueError, match="target"):
        PathDisplay.from_path(path)
    with pytest.raises(ValueError, match="pair of Axes"):
        PathDisplay.from_path(path, target=0, ax=axes[0])


def test_selection_curves():
    X, y = correlated()
    by_size = GreedySelector().fit(X, y)
    by_tol = GreedyCV(stopping="residual").fit(X, y)
    display = SelectionCurveDisplay.from_estimator(by_size)
    results = by_size.estimator_.cv_results_
    assert_array_equal(display.line_.get_ydata(), results["mean_test_mse"])
    assert display.chosen_.get_xdata() == by_size.support_.sum()
    top = display.fill_between_.get_paths()[0].vertices[:, 1].max()
    assert_allclose(top, max(results["mean_test_mse"] + results["std_test_mse"] / 2))
    assert (
        SelectionCurveDisplay.from_estimator(by_tol).chosen_.get_xdata() == by_tol.tol_
    )

    model = GreedyIC().fit(X, y)
    display = SelectionCurveDisplay.from_estimator(model)
    assert display.chosen_.get_xdata() == model.n_nonzero_coefs_
    assert display.fill_between_ is None


def test_estimators_without_a_curve_are_refused():
    with pytest.raises(NotFittedError):
        SelectionCurveDisplay.from_estimator(GreedyCV())
    selector = GreedySelector(n_features_to_select=2).fit(*correlated())
    with pytest.raises(ValueError, match="no such curve"):
        SelectionCurveDisplay.from_estimator(selector)


@pytest.mark.parametrize("make", [GreedyCV, GreedyIC])
def test_the_curve_of_one_target_among_several(make):
    X, Y = correlated(n_targets=2)
    model = make(size_per_target=True).fit(X, Y)
    drawn = SelectionCurveDisplay.from_estimator(model, target=1)
    alone = SelectionCurveDisplay.from_estimator(make().fit(X, Y[:, 1]))
    assert_allclose(drawn.line_.get_xydata(), alone.line_.get_xydata())
    assert drawn.chosen_.get_xdata() == model.n_nonzero_coefs_[1]


def test_a_curve_for_each_ridge():
    model = GreedyCV(ridges=[0, 1, 30]).fit(*correlated())
    display = SelectionCurveDisplay.from_estimator(model)
    results = pd.DataFrame(model.cv_results_)
    for line, (ridge, rows) in zip(
        display.lines_, results.groupby("ridge"), strict=True
    ):
        assert_array_equal(line.get_ydata(), rows.mean_test_mse)
        assert (line is display.line_) == (ridge == model.ridge_)
    assert display.chosen_.get_xdata() == model.n_nonzero_coefs_


def test_groups_share_a_colour_and_a_backward_path_runs_to_the_right():
    X, y = correlated(p=6)
    model = BackwardOLS(1, feature_groups=list("aabbbc"))
    display = PathDisplay.from_estimator(model, X, y)
    assert len({(line.get_label(), line.get_color()) for line in display.lines_}) == 3
    legend = [text.get_text() for text in display.axes_[0].get_legend().get_texts()]
    assert (len(legend), legend[0]) == (3, model.fit(X, y).active_groups_[0])
    assert display.axes_[1].xaxis_inverted()


def test_scores_are_drawn_by_name_and_the_rest_share_a_bar():
    X, y = correlated(n=200, p=6)
    X = pd.DataFrame(X, columns=["$a$", "b_$^$", "c", "d", "e", "f"])
    selector = NonlinearSelector(5, include=["b_$^$"]).fit(X, y)
    display = ScoresDisplay.from_estimator(selector, max_labels=2)
    display.figure_.canvas.draw()
    labels = [label.get_text() for label in display.ax_.get_yticklabels()]
    assert (labels[0], labels[2]) == (r"b_\$^\$", "3 more")
    widths = [bar.get_width() for bar in display.bars_]
    assert widths == pytest.approx([*selector.scores_[:2], selector.scores_[2:].sum()])
    with pytest.raises(ValueError, match="must be a NonlinearSelector"):
        ScoresDisplay.from_estimator(OrthogonalLeastSquares(1).fit(X, y))
    with pytest.raises(ValueError, match="1 names for 2 bars"):
        ScoresDisplay(scores=[0.5, 0.1], feature_names=["a"]).plot()


def test_the_sets_are_drawn_by_name(rng):
    X = rng.normal(size=(200, 10))[:, [0, 0, 0, 0, *range(1, 10)]]
    y = 2 * X[:, 0] + X[:, 4] + rng.normal(size=200)
    selector = ConfidentSelector().fit(pd.DataFrame(X).add_prefix("$^$"), y)
    display = SetsDisplay.from_estimator(selector, max_labels=2)
    display.figure_.canvas.draw()
    labels = [label.get_text() for label in display.ax_.get_yticklabels()]
    assert labels == [r"\$^\$0", r"\$^\$1", "2 more", r"\$^\$4"]
    widths = [bar.get_width() for bars in display.bars_ for bar in bars]
    first, second = selector.set_scores_
    assert widths == pytest.approx([*first[:3], *second])
    assert SetsDisplay(named_sets=[], scores=[]).plot().ax_.get_title().startswith("No")
    with pytest.raises(ValueError, match="one for each name"):
        SetsDisplay(named_sets=[["a"]], scores=[[1, 2]]).plot()
    with pytest.raises(ValueError, match="must be a ConfidentSelector"):
        SetsDisplay.from_estimator(OrthogonalLeastSquares(1).fit(X, y))
