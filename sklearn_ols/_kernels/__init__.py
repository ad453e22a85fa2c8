"""Numerical loops and raw storage, which every layer may use."""

from importlib.util import find_spec
from pathlib import Path

if find_spec(f"{__name__}.passes") is None:
    raise ImportError(
        f"The source tree at {Path(__file__).parents[2]} has not been built for this "
        "Python. Run 'pip install --editable .' there. If sklearn-ols is installed "
        "already, start Python in another folder, as the source tree hides it."
    )
