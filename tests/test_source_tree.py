import ast
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import sklearn_ols

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_an_unbuilt_tree_says_how_to_build_it(tmp_path):
    compiled = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    package = Path(sklearn_ols.__file__).parent
    shutil.copytree(package, tmp_path / package.name, ignore=compiled)
    # An editable install adds a finder, which would supply the compiled modules.
    script = (
        "import sys; "
        "sys.meta_path = [f for f in sys.meta_path if 'editable' not in repr(f)]; "
        "import sklearn_ols"
    )
    child = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    message = child.stderr.splitlines()[-1]
    assert message.startswith(f"ImportError: The source tree at {tmp_path.resolve()}")
    assert "pip install --editable ." in message


def text_calls_without_encoding(source):
    """Yield the lines that would take the encoding from the locale, as on Windows."""
    place_of_encoding = {"read_text": 0, "write_text": 1, "open": 3}
    for call in ast.walk(ast.parse(source)):
        function = getattr(call, "func", None)
        name = getattr(function, "attr", getattr(function, "id", None))
        if name in place_of_encoding and len(call.args) <= place_of_encoding[name]:
            words = ast.unparse(call)
            if not re.search(r"encoding=|'[rwax]b'", words):
                yield call.lineno


def test_every_text_file_is_opened_with_an_encoding():
    sample = "p.read_text()\np.write_text(s, 'utf-8')\nopen(p, 'rb')\nopen(p, 'w')"
    assert sorted(text_calls_without_encoding(sample)) == [1, 4]
    folders = "sklearn_ols", "tests", "benchmarks", "examples"
    paths = [path for name in folders for path in (ROOT / name).rglob("*.py")]
    assert paths
    for path in [*paths, *ROOT.glob("doc/conf.py"), *ROOT.glob("setup.py")]:
        assert not list(text_calls_without_encoding(path.read_text("utf-8"))), path


@pytest.mark.parametrize(
    ("platform", "is_allowed"), [("win32", False), ("linux", True)]
)
def test_no_numpy_whose_integers_have_32_bits_is_allowed(platform, is_allowed):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needs = [
        own.specifier
        for own in map(Requirement, project["dependencies"])
        if own.name == "numpy"
        and (not own.marker or own.marker.evaluate({"sys_platform": platform}))
    ]
    assert all("1.26.4" in specifier for specifier in needs) == is_allowed
