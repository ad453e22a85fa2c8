"""
A fit on a Dask cluster
=======================

When X is a Dask array its chunks stay on the workers, and each read of X is one round
of tasks. Only y, some Gram columns and the model come to the client. Here X is made
lazily, so no process ever holds all of it.

The cluster is two worker processes on this machine. For a real one, give ``Client`` the
scheduler's address; its workers need this package installed.
"""

# %%
import os

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
from dask.distributed import Client, LocalCluster

from sklearn_ols import OrthogonalLeastSquares
from sklearn_ols.metrics import exact_recovery, relative_error

N_SAMPLES = 500_000 if os.environ.get("SKLEARN_OLS_FULL_TRIALS") == "1" else 20_000
N_FEATURES, K = 500, 20


def main():
    rng = np.random.default_rng(0)
    coef = np.zeros(N_FEATURES)
    support = rng.choice(N_FEATURES, K, replace=False)
    coef[support] = rng.choice([-1, 1], K) * rng.uniform(0.2, 1, K)

    lazy_rng = da.random.default_rng(0)
    X = lazy_rng.standard_normal((N_SAMPLES, N_FEATURES), chunks=(5000, -1))
    y = X @ coef + lazy_rng.standard_normal(N_SAMPLES, chunks=5000)

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit="1GB",
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        Client(cluster),
    ):
        model = OrthogonalLeastSquares(K).fit(X, y)
        predictions = model.predict(X)  # lazy, like X
        error = da.sqrt(((predictions - y) ** 2).mean()).compute()

    print(f"X: {X.shape}, {X.nbytes / 1e9:.2f} GB in {X.npartitions} chunks")
    print(f"True support found: {exact_recovery(coef, model.coef_)}")
    print(
        f"Relative error of the coefficients: {relative_error(coef, model.coef_):.4f}"
    )
    print(f"Root mean squared residual: {error:.3f} (the noise has 1)")

    _, ax = plt.subplots(figsize=(8, 3.2), layout="constrained")
    ax.axhline(0, color="black", linewidth=0.6)
    ax.vlines(support, 0, coef[support], color="black", label="True")
    ax.plot(model.active_, model.coef_[model.active_], "o", label="Fitted")
    ax.set(xlabel="Feature", ylabel="Coefficient")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    plt.show()


# Each worker process imports this script, and must not start a cluster of its own.
if __name__ == "__main__":
    main()
