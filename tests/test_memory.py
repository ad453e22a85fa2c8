"""Jobs beyond the memory of the machine are refused."""

from types import SimpleNamespace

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
    (tmp_path / limit).write_text("500000000\n", "utf-8")
    (tmp_path / "memory.max").write_text("max\n", "utf-8")
    (tmp_path / "own").write_text(f"3:cpu:/c\n{line}\n", "utf-8")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUP_ROOT", tmp_path)
    X = np.arange(10_000.0)[:, None]
    with pytest.raises(MemoryError, match=r"1\.6 GB.*0\.5 GB"):
        OrthogonalLeastSquares(solver="projection").fit(X, X[:, 0])


def test_the_memory_is_found_on_windows(monkeypatch):
    def report(status):
        assert status[0] == 64  # the length that Windows asks to be told
        status[1] = 8 * 10**9
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=report))
    monkeypatch.setattr(memory.ctypes, "windll", windows, raising=False)
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform="win32"))
    assert memory.physical_memory() == 8e9
