"""Dask collections, in this process and on a cluster of two workers."""

import os
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from sklearn_ols import IOLSR, GreedyCV, GreedySelector, OrthogonalLeastSquares
from sklearn_ols.datasets import make_sparse_problem
from tests.common import assert_same_model, correlated, counts


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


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


def test_on_a_cluster(client):
    X, y = correlated()
    with dask.config.set(scheduler=client):
        model = GreedyCV(IOLSR(), cv=3).fit(da.from_array(X, (15, 10)), y)
    assert_same_model(model, GreedyCV(IOLSR(), cv=3).fit(X, y))


def test_a_fit_that_loses_a_worker_gives_the_same_model(client, tmp_path):
    X, y, _ = make_sparse_problem(400, 150, 20, snr=10, random_state=0)
    folder, main_process = str(tmp_path), os.getpid()

    def die_in_the_second_pass(chunk, block_id=None):
        if block_id == (2, 0) and os.getpid() != main_process:
            n_visits = len(os.listdir(folder))
            Path(folder, str(n_visits)).write_text(str(os.getpid()))
            if n_visits == 1:
                os._exit(1)
        return chunk

    lazy = da.from_array(X, (100, -1)).map_blocks(die_in_the_second_pass, meta=X[:0])
    with dask.config.set(scheduler=client):
        model = OrthogonalLeastSquares(20).fit(lazy, y)
    assert (tmp_path / "1").read_text() != (tmp_path / "2").read_text()
    assert_same_model(model, OrthogonalLeastSquares(20).fit(X, y))
