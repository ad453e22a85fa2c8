"""Compiles every .pyx file, on all cores. All else is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

N_CORES = os.cpu_count() or 1
PACKAGE = Path("sklearn_ols")
HEADERS = [path.as_posix() for path in PACKAGE.rglob("*.h")]
# Debug information would double the time of a build; CFLAGS can ask for it.
SETS_FLAGS = os.name != "nt" and "CFLAGS" not in os.environ
# These spend their time in calls to the others, and compile much sooner at -O1.
GLUE = "adequacy", "fast_rules", "passes", "table"
DIRECTIVES = {
    "auto_pickle": False,
    "binding": False,
    "cdivision": True,
    "freethreading_compatible": True,
    "optimize.unpack_method_calls": False,  # much code, for calls that are rare here
}
# Each takes seconds, so they go first and the small ones fill the gaps.
LARGEST = "states", "fast_rules", "algebra", "passes"


def flags(module: str) -> list[str]:
    return ["-O1" if module in GLUE else "-O2", "-g0"] if SETS_FLAGS else []


if __name__ == "__main__":  # Cython's worker processes may import this file
    extensions = [
        Extension(
            ".".join(path.with_suffix("").parts),
            [path.as_posix()],
            include_dirs=[(PACKAGE / "_kernels").as_posix()],
            depends=HEADERS,
            extra_compile_args=flags(path.stem),
        )
        for path in sorted(
            PACKAGE.rglob("*.pyx"), key=lambda p: (p.stem not in LARGEST, p)
        )
    ]
    setup(
        ext_modules=cythonize(
            extensions,
            nthreads=N_CORES,
            compiler_directives=DIRECTIVES,
            build_dir="build",
        ),
        options={"build_ext": {"parallel": N_CORES}},
    )
