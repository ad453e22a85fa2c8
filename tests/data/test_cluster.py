"""Every estimator that takes Dask gives its usual model on a real local cluster."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_ols as ols
from tests.test_combinations import TABLE, X, cells, make, y_for

pytestmark = pytest.mark.slow
TAKES = {(name, job) for name, job, answer in cells() if answer == "yes"}
NAMES = sorted(name for name, job in TAKES if job == "Dask")


def assert_same_on_the_cluster(client, model, X, lazy, y, weights=None):
    expected = model.fit(X, y, sample_weight=weights).support_
    predictions = model.predict(X) if hasattr(model, "predict") else None
    with dask.config.set(scheduler=client):
        assert_array_equal(model.fit(lazy, y, sample_weight=weights).support_, expected)
        if predictions is not None:
            assert_allclose(model.predict(lazy).compute(), predictions, rtol=1e-6)


@pytest.mark.parametrize(
    "weights", [None, 1 + np.arange(400) % 2], ids=["", "weighted"]
)
@pytest.mark.parametrize("name", NAMES)
def test_an_array_or_a_raw_table(client, name, weights):
    model = make(name)
    if (name, "Text and gaps") in TAKES:
        data = TABLE, dd.from_pandas(TABLE, npartitions=3)
    else:
        data = X, da.from_array(X, (150, -1))
    assert_same_on_the_cluster(client, model, *data, y_for(model), weights)


def test_the_page_names_all_that_take_dask():
    others = {"GAP", "GALS", "GALSR", "IGALSR", "AOLS", "FOLS", "ConfidentSelector"}
    public = {name: getattr(ols, name) for name in ols.__all__}
    estimators = {name for name, kind in public.items() if hasattr(kind, "fit")}
    assert estimators - others == {*NAMES}


def test_pairs_and_special_codes(client, rng):
    table = TABLE.assign(code=rng.integers(40, size=400))
    y = table["a"] * table["c"] + 3 * (table["code"] == 17)
    model = ols.NonlinearSelector(3, interactions=True)
    lazy = dd.from_pandas(table, npartitions=3)
    assert_same_on_the_cluster(client, model, table, lazy, y.to_numpy())
    assert table.columns[model.support_].tolist() == ["a", "c", "code"]
