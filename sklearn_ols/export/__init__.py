"""A fitted model as SQL or ONNX, to predict without Python. See :ref:`shipping`."""

from sklearn_ols._utils.pickles import publish
from sklearn_ols.export._onnx import to_onnx
from sklearn_ols.export._sql import to_sql

__all__ = ["to_onnx", "to_sql"]

publish(__name__, __all__)
