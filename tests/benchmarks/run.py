"""Run the benchmarks: python tests/benchmarks/run.py [NAME ...] [--plot FILE]. Exits with 1 on a miss."""

import argparse
import sys

import checks
import fits
import footprint
import fronts
import growth
import linear
import long_jumps
import peers
import reactions
import release
import stepping
import trust

import shapes
import studies

BENCHMARKS = {
    "release": release.regressions,
    "systems": reactions.systems,
    "lsoda": reactions.lsoda,
    "fronts": fronts.lsoda,
    "fronts-memory": fronts.with_memory,
    "fronts-fit": fronts.porous_fit,
    "requests": growth.requests,
    "coupling": growth.coupling,
    "cores": growth.cores,
    "pycaputo": peers.pycaputo,
    "py-pde": peers.py_pde,
    "memoryless": stepping.memoryless,
    "direct": stepping.direct,
    "scaling": stepping.scaling,
    "log": stepping.long_log,
    "million": stepping.million_steps,
    "threads": stepping.threads,
    "plate": stepping.plate,
    "memory": footprint.memory,
    "start-up": footprint.start_up,
    "sweeps": studies.sweeps,
    "refusals": studies.refusals,
    "coverage": fits.coverage,
    "flux": fits.flux,
    "curves": fits.curves_in_space,
    "profiles": fits.profile_cost,
    "contour": linear.over_the_release,
    "by-hand": linear.by_hand,
    "long-log": linear.growth,
    "both-methods": linear.both_methods,
    "grunwald": long_jumps.over_grunwald,
    "toeplitz": long_jumps.large_stencil,
    "plume": long_jumps.plume_fit,
    "long-jumps": long_jumps.true_errors,
    "mesh": shapes.over_scikit_fem,
    "checks": checks.cost_of_the_checks,
    "thin-box": checks.thin_box,
    "trust": trust.random_problems,
    "hard": trust.hard_problems,
}


def work_precision(path):
    from matplotlib.figure import Figure

    picture = Figure(figsize=(10, 4), layout="constrained")
    for ax, draw in zip(picture.subplots(1, 2), (reactions.work_precision, peers.work_precision), strict=True):
        draw(ax)
        ax.set(xscale="log", yscale="log", xlabel="seconds, set-up included", ylabel="error at the end")
        ax.grid(alpha=0.3)
        ax.legend()
    picture.savefig(path, dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(BENCHMARKS))
    parser.add_argument("--plot", help="write the work-precision plot")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmarks: {', '.join(unknown)}")
    missed = False
    for name in arguments.names or BENCHMARKS:
        for figure in BENCHMARKS[name]():
            missed |= not figure.holds
            verdict = "ok  " if figure.holds else "MISS"
            print(
                f"{verdict} {figure.what:46} {figure.value:8.3g}  must be {figure.must:8} {figure.detail}",
                flush=True,
            )
    if arguments.plot:
        work_precision(arguments.plot)
    sys.exit(missed)
