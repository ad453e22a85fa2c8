import pickle
from pathlib import Path

from sklearn_ols import __version__
from tests.stored.cases import cases
from tests.stored.others import others, values_of

estimators = []
for model, X, y in cases():
    method = getattr(model.fit(X, y), "predict", None) or model.transform
    estimators.append((model, X, method(X), set(vars(model))))
# Each is made twice, so that the stored one has built nothing on first use.
objects = list(zip(others(), map(values_of, others()), strict=True))
for folder, stored in (".", estimators), ("objects", objects):
    with Path(Path(__file__).parent, folder, f"{__version__}.pickle").open(
        "xb"
    ) as file:
        pickle.dump(stored, file, protocol=4)
