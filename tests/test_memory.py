"""Jobs beyond the memory of the machine are refused."""

import numpy as np
import pytest

from sklearn_ols import GALS, OrthogonalLeastSquares
from sklearn_ols._utils import memory


def test_jobs_beyond_the_memory_say_how_much_and_what_to_do(monkeypatch, rng):
    monkeypatch.setattr(memory, "physical_memory", lambda: 5e7)
    tall, wide = rng.standard_normal((20_000, 2)), rng.standard_normal((300, 50_000))
    with pytest.raises(MemoryError, match=r"6\.4 GB.*solver='auto'"):
        OrthogonalLeastSquares(solver="projection").fit(tall, tall[:, 0])
    with pytest.raises(MemoryError, match=r"0\.1 GB.*fewer non-zero"):
        OrthogonalLeastSquares().fit(wide, wide[:, 0])
    assert OrthogonalLeastSquares(5000, tol=1).fit(wide, wide[:, 0]).n_iter_ == 1
    with pytest.raises(MemoryError, match=r"GB.*FFT path"):
        GALS().fit(wide[:, :2000], wide[:, 0])


@pytest.mark.parametrize(
    ("line", "limit"),
    [("0::/a/b", "a/memory.max"), ("4:memory:/a/b", "memory/a/memory.limit_in_bytes")],
)
def test_the_limit_of_a_container_counts(line, limit, tmp_path, monkeypatch):
    (tmp_path / limit).parent.mkdir(parents=True)
    (tmp_path / limit).write_text("500000000\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(f"3:cpu:/c\n{line}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUP_ROOT", tmp_path)
    X = np.arange(10_000.0)[:, None]
    with pytest.raises(MemoryError, match=r"1\.6 GB.*0\.5 GB"):
        OrthogonalLeastSquares(solver="projection").fit(X, X[:, 0])
