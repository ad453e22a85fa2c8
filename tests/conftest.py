import json
import os
from pathlib import Path

# scikit-learn skips its array API check unless this is set before SciPy loads.
os.environ.setdefault("SCIPY_ARRAY_API", "1")
os.environ.setdefault("MPLBACKEND", "agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # the workers share out the cores already
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

from sklearn_ols._kernels.algebra import INSTRUCTION_SETS, use_instruction_set

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, database=None
)
settings.register_profile("long", max_examples=5000, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=INSTRUCTION_SETS)
def loops(request):
    use_instruction_set(request.param)
    yield
    use_instruction_set(INSTRUCTION_SETS[-1])


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="session")
def reference():
    """A function from the name of a public data set to X, y and its answers."""
    folder = os.environ.get("SKLEARN_OLS_REFERENCE_DATA")
    if not folder:
        pytest.skip("SKLEARN_OLS_REFERENCE_DATA does not name the reference data")

    def load(name):
        table = np.loadtxt(Path(folder, f"{name}.csv"), delimiter=",", skiprows=1)
        answers = json.loads(Path(folder, f"{name}.json").read_text("utf-8"))
        return table[:, :-1], table[:, -1], answers

    return load
