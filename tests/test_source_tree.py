import shutil
import subprocess
import sys
from pathlib import Path

import sklearn_ols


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
