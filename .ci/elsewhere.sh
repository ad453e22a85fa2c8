# Sourced by the scripts that test another build: moves to a copy of the working
# tree, so that the checkout's own compiled modules are left alone.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
git ls-files --cached --others --exclude-standard -z | tar --null -T - -c | tar -x -C "$scratch"
cd "$scratch"
"${PYTHON:-python3}" -m venv .venv
export PATH=$scratch/.venv/bin:$PATH
# We install without bytecode. If none could be written, each child process would compile SciPy.
unset PYTHONDONTWRITEBYTECODE
