"""Dask collections, in this process and on a cluster of two workers."""

import os
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut

from sklearn_ols import (
    IOLSR,
    AdditiveModel,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
    pursuit,
)
from sklearn_ols._data.kinds import as_matrix
from sklearn_ols.datasets import make_sparse_problem
from tests.common import assert_same_model, correlated, counts


@pytest.mark.parametrize("chunks", [-1, (7, -1), (-1, 4), ((1, 0, 39), (24, 0, 1))])
def test_any_chunks(chunks):
    X, y = correlated()
    weights = counts(40)
    weights[:8] = 0  # a whole chunk
    lazy = da.from_array(X, chunks), da.from_array(y, 9), da.from_array(weights, 5)
    assert_same_model(IOLSR(6).fit(*lazy), IOLSR(6).fit(X, y, weights))


def test_frames_keep_their_names_and_stay_lazy():
    X, y = correlated()
    frame = pd.DataFrame(X).add_prefix("x").assign(x0=np.arange(40), x1=X[:, 1] > 0)
    lazy = dd.from_pandas(frame, npartitions=3)
    model = OrthogonalLeastSquares(5, include=["x0"])
    expected = OrthogonalLeastSquares(5, include=["x0"]).fit(frame, y)
    assert_same_model(model.fit(lazy, dd.from_pandas(pd.Series(y), 2)), expected)
    assert list(model.feature_names_in_) == list(frame.columns)
    assert_allclose(model.predict(lazy).compute(), expected.predict(frame))
    assert_allclose(model.score(lazy, da.from_array(y)), expected.score(frame, y))

    selector = GreedySelector(model).fit(lazy, y)
    pd.testing.assert_frame_equal(
        selector.transform(lazy).compute(), frame.loc[:, expected.support_]
    )
    with pytest.raises(ValueError, match="Column 'x3' of X"):
        model.fit(lazy.assign(x3="text"), y)


def test_passes_are_few_and_prediction_makes_none():
    X, y, _ = make_sparse_problem(2000, 600, 50, snr=10, random_state=0)
    made = []

    def note(chunk):
        made.append(chunk.size)
        return chunk

    lazy = da.from_array(X, (500, 200)).map_blocks(note, meta=X[:0, :0])
    model = OrthogonalLeastSquares(50).fit(lazy, y)
    assert_same_model(model, OrthogonalLeastSquares(50).fit(X, y))
    assert 2 <= sum(made) / X.size <= 5
    made.clear()
    assert isinstance(model.predict(lazy), da.Array)
    empty = OrthogonalLeastSquares(tol=1e9).fit(X, y).predict(lazy)
    assert not made
    assert_allclose(empty.compute(), y.mean())


@pytest.mark.slow
def test_on_a_cluster(client):
    X, y = correlated()
    with dask.config.set(scheduler=client):
        model = GreedyCV(IOLSR(), cv=3).fit(da.from_array(X, (15, 10)), y)
    assert_same_model(model, GreedyCV(IOLSR(), cv=3).fit(X, y))


@pytest.mark.slow
def test_a_fit_that_loses_a_worker_gives_the_same_model(client, tmp_path):
    X, y, _ = make_sparse_problem(400, 150, 20, snr=10, random_state=0)
    folder, main_process = str(tmp_path), os.getpid()

    def die_in_the_second_pass(chunk, block_id=None):
        if block_id == (2, 0) and os.getpid() != main_process:
            n_visits = len(os.listdir(folder))
            Path(folder, str(n_visits)).write_text(str(os.getpid()), "utf-8")
            if n_visits == 1:
                os._exit(1)
        return chunk

    lazy = da.from_array(X, (100, -1)).map_blocks(die_in_the_second_pass, meta=X[:0])
    with dask.config.set(scheduler=client):
        model = OrthogonalLeastSquares(20).fit(lazy, y)
    assert (tmp_path / "1").read_text("utf-8") != (tmp_path / "2").read_text("utf-8")
    assert_same_model(model, OrthogonalLeastSquares(20).fit(X, y))


NAMES = ["a", "b", "c"]
SHUFFLES = {
    "merge": lambda frame: frame.merge(
        dd.from_pandas(pd.DataFrame({"key": range(12), "extra": 1.0}), 3),
        on="key",
        broadcast=False,
    ),
    "set_index": lambda frame: frame.set_index("key"),
    "sort_values": lambda frame: frame.sort_values("key"),
    "shuffle": lambda frame: frame.shuffle("key"),
}


@pytest.fixture
def table(rng):
    """Rows with many ties in `key`, and some that are equal in X alone."""
    X = rng.integers(-3, 4, (240, 3)).astype(float)
    return pd.DataFrame(X, columns=NAMES).assign(
        y=3 * X[:, 0] - 2 * X[:, 1] + rng.standard_normal(240),
        w=rng.uniform(0.5, 2, 240),
        key=rng.integers(12, size=240),
        site=rng.integers(3, size=240),
        unique=rng.permutation(240),
    )


def assert_fits_and_scores(table, X, y, weights):
    arguments = table[NAMES], table.y, table.w
    if isinstance(X, da.Array):
        arguments = [values.to_numpy() for values in arguments]
    expected = OrthogonalLeastSquares(2).fit(*arguments)
    assert_same_model(OrthogonalLeastSquares(2).fit(X, y, weights), expected)
    assert_allclose(expected.score(X, y, weights), expected.score(*arguments))


@pytest.mark.parametrize("shuffle", SHUFFLES)
@pytest.mark.parametrize("form", ["frame", "persisted X", "persisted frame", "array"])
@pytest.mark.slow
def test_rows_stay_together_after_a_shuffle(table, shuffle, form):
    frame = SHUFFLES[shuffle](dd.from_pandas(table, 4))
    if form == "persisted frame":
        frame = frame.persist()
    X, y, weights = frame[NAMES], frame.y, frame.w
    if form == "persisted X":
        X = X.persist()
    elif form == "array":
        array = frame[[*NAMES, "y", "w"]].to_dask_array()
        X, y, weights = array[:, :3], array[:, 3], array[:, 4]
    assert_fits_and_scores(table, X, y, weights)


@pytest.mark.slow
@pytest.mark.parametrize("shuffle", SHUFFLES)
def test_rows_stay_together_on_a_cluster(client, table, shuffle):
    with dask.config.set(scheduler=client), client.as_current():
        frame = SHUFFLES[shuffle](dd.from_pandas(table, 3))
        assert_fits_and_scores(table, frame[NAMES], frame.y, frame.w)


def test_every_way_to_fit_keeps_rows_together(table):
    frame = dd.from_pandas(table, 4).shuffle("key")
    lazy, eager = (frame[NAMES], frame.y), (table[NAMES], table.y)
    assert_same_model(GreedyIC().fit(*lazy), GreedyIC().fit(*eager))
    assert_allclose(
        pursuit(*lazy, n_nonzero_coefs=2).coef, pursuit(*eager, n_nonzero_coefs=2).coef
    )
    model = GreedyCV(cv=LeaveOneGroupOut())
    expected = model.fit(*eager, table.w, table.site).cv_results_["mean_test_mse"]
    model.fit(*as_matrix(lazy[0]).align(frame.y, frame.w, frame.site))
    assert_allclose(model.cv_results_["mean_test_mse"], expected)


def test_a_design_follows_the_pinned_order(table):
    table["label"] = pd.Categorical(np.where(table.a > 0, "up", "down"))
    frame = dd.from_pandas(table, 4).shuffle("key")
    matrix, a, labels, none = as_matrix(frame[["a", "y"]]).align(
        frame.a, frame.label, None
    )
    assert none is None
    assert labels.dtype == "category"
    assert_array_equal(labels == "up", a > 0)
    assert matrix.align(a)[0] is matrix
    X = np.column_stack([a, matrix.align(frame.y)[1]])
    assert_array_equal(matrix.to_array(), X)

    weights = counts(240).astype(float)
    design = matrix.design(None, False).reweighted(weights)
    design.scan(X.T.copy())
    columns = X.T * np.sqrt(weights)
    assert_allclose(design.read_columns([0, 1]), columns)
    assert_allclose(design.read_correlations(columns), columns @ columns.T)


@pytest.mark.parametrize("shuffle", SHUFFLES)
@pytest.mark.slow
def test_what_was_shuffled_apart_is_refused(table, shuffle):
    frame = SHUFFLES[shuffle](dd.from_pandas(table, 4))
    X, y = frame[NAMES], frame.y
    for arguments in [
        (X.to_dask_array(), y.to_dask_array()),
        (X, y.compute()),
        ((2 * X).persist(), y),
    ]:
        with pytest.raises(ValueError, match="cannot be matched"):
            OrthogonalLeastSquares(2).fit(*arguments)


def test_a_sort_without_ties_settles_the_order(table):
    frame = dd.from_pandas(table, 4).set_index("unique")
    X, y = frame[NAMES].to_dask_array(), frame.y.to_dask_array()
    assert_fits_and_scores(table, X, y, frame.w.compute())


@pytest.mark.parametrize("change", ["random", "permutation"])
def test_a_source_that_changes_is_refused(rng, change):
    X, y = correlated()

    def read(chunk):
        return rng.random(chunk.shape) if change == "random" else rng.permutation(chunk)

    lazy = da.from_array(X, (20, -1)).map_blocks(read, meta=X[:0])
    model = OrthogonalLeastSquares(2).fit(X, y)
    for method in (model.fit, model.score):
        with pytest.raises(ValueError, match="X changed between two reads"):
            method(lazy, y)


@pytest.mark.parametrize(
    "kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array]
)
def test_sparse_chunks(kind):
    X, y = correlated()
    X[abs(X) < 0.15] = 0
    X[:, 3] = 1e7 + y + X[:, 3]
    lazy, weights = da.from_array(X, (15, 10)).map_blocks(kind), counts(40)
    model = IOLSR(4).fit(lazy, y, weights)
    expected = IOLSR(4).fit(X, y, weights)
    assert_same_model(model, expected)
    assert_allclose(model.predict(lazy).compute(), expected.predict(X), atol=1e-6)
    assert_allclose(model.score(lazy, y), expected.score(X, y))


def test_masked_chunks_fit_only_if_nothing_is_masked():
    X, y = correlated()
    lazy = da.from_array(X, (15, 10))
    model = IOLSR(4).fit(da.ma.masked_greater(lazy, X.max()), y)
    assert_same_model(model, IOLSR(4).fit(X, y))
    masked = da.ma.masked_greater(lazy, 0.3)
    with pytest.raises(ValueError, match="X has masked"):
        model.predict(masked).compute()
    with pytest.raises(ValueError, match="X has masked"):
        model.fit(masked, y)


def test_a_series_is_not_a_matrix(table):
    with pytest.raises(ValueError, match=r"Dask series.*to_frame"):
        IOLSR(1).fit(dd.from_pandas(table.a, 2), table.y)


@pytest.mark.slow
def test_vectors_outlive_the_worker_that_held_them(client, rng):
    X, weights = rng.standard_normal((20_000, 2)), rng.random(20_000)
    with dask.config.set(scheduler=client):
        matrix = as_matrix(da.from_array(X, (5000, 2))).align()[0]
        design = matrix.design(weights, False)
        design.scan(X.T.copy())
        before = design.read_columns([0, 1])
    # A worker cannot start while the configuration, which it is sent, holds a client.
    client.restart_workers([next(w for w, keys in client.has_what().items() if keys)])
    with dask.config.set(scheduler=client):
        assert_array_equal(design.read_columns([0, 1]), before)


@pytest.mark.slow
def test_vectors_do_not_travel_in_the_graph(client, rng):
    X = da.random.default_rng(0).standard_normal((40_000, 3), chunks=(5000, 3))
    y, weights = X[:, 1].compute() + rng.standard_normal(40_000), rng.random(40_000)
    limit = {"distributed.admin.large-graph-warning-threshold": str(y.nbytes // 2)}
    with dask.config.set(limit, scheduler=client):
        model = GreedyCV(cv=2, rule="1se").fit(X, y, weights)
        assert model.score(X, y, weights) > 0.4
    assert model.active_.tolist() == [1]


def test_lazy_labels_and_groups_stay_with_their_rows(rng):
    frame = pd.DataFrame(rng.standard_normal((300, 5))).add_prefix("x")
    names = list(frame.columns)
    frame = frame.assign(y=3 * frame.x1 - frame.x3, site=np.arange(300) % 6)
    frame["label"] = np.where(frame.y > 0, "up", "down")
    lazy = dd.from_pandas(frame, 4).shuffle("site", shuffle_method="disk")
    for target in "y", "label":
        selector = GreedySelector(cv=GroupKFold(3))
        expected = selector.fit(
            frame[names], frame[target], groups=frame.site
        ).estimator_
        fitted = selector.fit(lazy[names], lazy[target], groups=lazy.site).estimator_
        assert_allclose(
            pd.DataFrame(fitted.cv_results_),
            pd.DataFrame(expected.cv_results_),
            atol=1e-12,
        )


@pytest.mark.parametrize("summary", ["sum", "mean"])
def test_a_frame_of_grouped_summaries(rng, summary):
    table = pd.DataFrame(rng.standard_normal((4000, 3)), columns=NAMES)
    table = table.assign(y=table.a - 2 * table.c, key=rng.integers(300, size=4000))
    lazy = getattr(dd.from_pandas(table, 8).groupby("key"), summary)(split_out=4)
    model = OrthogonalLeastSquares(2).fit(lazy[NAMES], lazy.y)
    assert_allclose(model.coef_, [1, 0, -2])


@pytest.mark.parametrize(
    "model",
    [GreedyCV(max_nonzero_coefs=3), AdditiveModel(OrthogonalLeastSquares(2))],
    ids=["cv", "table"],
)
@pytest.mark.slow
def test_wrappers_fit_and_score_grouped_summaries_with_their_counts(rng, model):
    table = pd.DataFrame(rng.standard_normal((4000, 3)), columns=NAMES)
    table = table.assign(y=table.a - 2 * table.c, n=1, key=rng.integers(300, size=4000))
    lazy = dd.from_pandas(table, 8).groupby("key").sum(split_out=4).reset_index()
    assert_allclose(model.fit(lazy[NAMES], lazy.y, lazy.n).coef_, [1, 0, -2])
    assert_allclose(model.score(lazy[NAMES], lazy.y, lazy.n), 1)


def test_an_array_in_a_known_order_costs_no_pass_for_it():
    (X, y), reads = correlated(), []
    lazy = da.from_array(X, (20, -1)).map_blocks(
        lambda chunk: reads.append(1) or chunk, meta=X[:0]
    )
    OrthogonalLeastSquares(2).fit(lazy, y)
    plain = len(reads)
    OrthogonalLeastSquares(2).fit(lazy, da.from_array(y, 20))
    assert len(reads) == 2 * plain + lazy.npartitions
