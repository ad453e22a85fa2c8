"""Run the benchmarks, print their tables, and draw their charts."""

import argparse
import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

from benchmarks import (
    classification,
    confidence,
    curves,
    dynamics,
    everyday,
    exact,
    folds,
    images,
    large,
    likelihood,
    loops,
    losses,
    prediction,
    public_checks,
    public_tables,
    quality,
    real,
    selectors,
    speed,
    stepwise,
    tables,
)
from benchmarks.measure import N_THREADS
from sklearn_ols._kernels.algebra import INSTRUCTION_SETS

SECTIONS = {
    "curves": curves.held_out,
    "curves-classes": curves.several_classes,
    "curves-speed": curves.speed,
    "curves-large": curves.large_tables,
    "curves-scaling": curves.scaling,
    "curves-public": public_tables.curves,
    "loss-moves": losses.moves,
    "loss-wild": losses.recovery,
    "losses": losses.held_out,
    "survival": losses.survival,
    "loss-speed": losses.speed,
    "narx": dynamics.narx,
    "narx-large": dynamics.candidates,
    "fields": dynamics.fields,
    "everyday": everyday.beside_the_usual,
    "short-cuts": everyday.short_cuts,
    "wide-factors": everyday.wide_factors,
    "real": real.users_data,
    "fit": speed.single_target,
    "rules": speed.other_rules,
    "pursuit": speed.beside_spams,
    "cv": speed.cross_validation,
    "cv-tall": folds.tall,
    "cv-wide": folds.wide,
    "variants": speed.variants,
    "scaling": speed.scaling,
    "loops": loops.beside_blas,
    "sparse": large.sparse_fit,
    "dask": large.dask_fit,
    "phantom": images.phantom,
    "shapes": images.other_images,
    "recovery": quality.recovery,
    "exact": exact.proofs,
    "prediction": prediction.held_out,
    "lasso": prediction.wide_factors,
    "booster": tables.beside_a_booster,
    "public": public_tables.defaults,
    "sorted": public_checks.sorted_rows,
    "targets": public_checks.whole_numbers,
    "refit": public_checks.summaries,
    "selectors": selectors.held_out,
    "planted": selectors.planted,
    "selector-speed": selectors.speed,
    "false-sets": confidence.error_rates,
    "broken-sets": confidence.broken_assumptions,
    "set-power": confidence.power,
    "set-speed": confidence.speed,
    "idle": tables.idle_text,
    "step": tables.beside_step,
    "step-glm": stepwise.speed,
    "step-moves": stepwise.agreement,
    "group-proofs": stepwise.proofs,
    "groups": tables.beside_abess,
    "glm": classification.speed,
    "glm-cv": likelihood.beside_glmnet,
    "glm-small": likelihood.beside_abess,
    "glm-words": likelihood.beside_liblinear,
    "deviance": classification.subsets,
    "classifiers": classification.held_out,
    "sizes": quality.true_sizes,
    "subsets": quality.best_subsets,
}
# These would hold the peers to older kernels, and so flatter us.
BLAS_SETTINGS = "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"
PACKAGES = ("numpy", "scipy", "scikit-learn", "spams-bin", "abess", "fastcan", "pylops")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    parser.add_argument("--charts", type=Path, help="a folder for the charts")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown sections: {', '.join(sorted(unknown))}")

    if held := [name for name in BLAS_SETTINGS if name in os.environ]:
        # BLAS has read them already, so only a new process can do without.
        print(f"Starting again without {' and '.join(held)}.", flush=True)
        free = {name: value for name, value in os.environ.items() if name not in held}
        command = [sys.executable, "-m", "benchmarks", *sys.argv[1:]]
        sys.exit(subprocess.run(command, env=free).returncode)

    print(f"Python {platform.python_version()}, {N_THREADS} threads")
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
    print(f"sklearn_ols runs its loops for {INSTRUCTION_SETS[-1]}")
    for library in threadpool_info():
        if library["user_api"] == "blas":
            print(
                f"{library['prefix']} runs the kernels of {library.get('architecture')}"
            )
    for name in arguments.sections or SECTIONS:
        print(f"\n== {name}: {SECTIONS[name].__doc__.splitlines()[0]}", flush=True)
        chart = SECTIONS[name]()
        if chart and chart.values and arguments.charts:
            arguments.charts.mkdir(parents=True, exist_ok=True)
            chart.save(arguments.charts / f"{name}.png")


if __name__ == "__main__":
    main()
