"""What users may rely on. A release may add to these lists, and may not take from them."""

import inspect

import pytest
import typer

import fdeframe
import fdeframe_plugins
from fdeframe._commands.main import app

CORE = """
    BoundaryClosure Case Convergence ConvolutionWeights Curve Discretisation FdeError FdeWarning Field Fit FluxForm
    Coupled FiniteElements FractionalStencil InputError IvpSolution
    Line Problem Process RungeKuttaWeights Solution SolveError SpatialOperator Stability StencilOperator TemporalWeights
    Terms ToleranceError Verification __version__ converge differentiation_matrix fit in_range load load_plugin
    manufactured_source register registered solve solve_ivp stability sweep verify
"""
PLUGINS = """
    L1 Alikhanov Bdf1 Bdf2 Bdf3 Bdf4 Bdf5 Cable Chebyshev Compact4 Compact6 Compact8 DiffusionWave DingLi DingLiExample
    DistributedOrder Extrapolation Memory MobileImmobile ModifiedSubdiffusion Mohebbi MultiTerm Periodic Reflection
    Radau5 Radau9 Radau13 SecondOrder Subdiffusion VariableOrder Zero grunwald_weights
    Elements FractionalCentred FractionalCompact ShiftedGrunwald WeightedGrunwald
"""
NAMES = {
    "space": "chebyshev compact-4 compact-6 compact-8 second-order "
    "elements fractional-centred fractional-compact shifted-grunwald weighted-grunwald",
    "time": "alikhanov bdf1 bdf2 bdf3 bdf4 bdf5 ding-li l1 mohebbi radau5 radau9 radau13 second-order",
    "closure": "extrapolation periodic reflection zero",
}
PROBLEMS = {
    "cable": "alpha beta leak",
    "ding-li-example": "alpha beta",
    "distributed-order": "density",
    "mobile-immobile": "alpha capacity",
    "modified-subdiffusion": "alpha beta A B",
    "multi-term": "caputo diffusion leak",
    "subdiffusion": "alpha",
    "diffusion-wave": "alpha initial_rate",
    "variable-order": "alpha",
    "memory": "symbol",
}
FLAGS = {
    "run": "--json --kind --out --plot --plugin --set",
    "fit": "--compare --json --out --plot --plugin --profile --sample --scheduler --seed --set --workers",
    "sweep": "--axes --json --out --plot --plugin --scheduler --set --vary --workers",
    "converge": "--counts --format --in --json --levels --out --plot --plugin --power --schemes --set "
    "--work-precision --seconds --vary",
    "verify": "--closure --json --kind --plugin",
    "stability": "--json --plot --plugin --set",
    "reproduce": "--figures --json --plugin",
    "new": "--plugin",
    "list": "--json --plugin",
}
SETTINGS = "tolerance times cells steps space time closure start history spacing nodes grading x y z stop memory_gb"
ARGUMENTS = {
    "solve": f"problem progress {SETTINGS}",
    "solve_ivp": "fun t_span y0 order tolerance t_eval initial_rate jac jac_sparsity mass vectorized "
    "args breaks time steps others",
    "Coupled": "species",
    "load": "source overrides",
    "converge": f"subject direction schemes levels counts vary power {SETTINGS}",
    "verify": "plugin kind closure",
    "stability": f"subject {SETTINGS}",
    "fit": "case compare data workers scheduler",
    "sweep": f"case vary out workers scheduler executor plot axes {SETTINGS}",
    "Terms": "caputo diffusion leak symbol immobile",
    "Field": "key data variables parameters lone",
    "Line": "nodes diffusivity velocity decay curvature ends breaks",
    "Discretisation": "mass stiffness volumes",
    "Curve": "points values between outside",
    "FluxForm": "faces values gradient divergence gather",
    "in_range": "low high open_low",
}
MEMBERS = {
    "Solution": "balance_gap case cells error_estimate fronts gradient gradient_error inflow inflow_error integral "
    "load max_error mean plot probes save scheme species steps stopped t to_xarray u x y z",
    "IvpSolution": "error_estimate nfev njev steps success t y",
    "Case": "folder parameters problem replace settings solve tables",
    "Fit": "aic case classical correlations curves failures groups load parameters plot predict profile residuals "
    "rmse sample save to_dict to_frame warnings",
    "Convergence": "against_exact direction notes plot power rows save to_csv to_latex",
    "Stability": "conditions eigenvalues growing notes plot stable widest_angle",
    "TemporalWeights": "increment_weights offset_for order_for sufficient_conditions",
    "Verification": "checks name passed",
}
EVERY_KEY = {
    "parameters": {"D": 1},
    "problem": {
        "type": "subdiffusion",
        "alpha": 0.5,
        "domain": {"x": [1, 2]},
        "t_end": 1,
        "geometry": "cylindrical",
        "diffusivity": "D",
        "velocity": 1,
        "decay": 1,
        "initial": 1,
        "source": 1,
        "reaction": "-u",
        "exact": 1,
        "manufactured": False,
        "boundary": {"all": {"value": 1}, "left": {"derivative": 0}, "right": {"robin": {"a": 1, "b": 1, "value": 1}}},
    },
    "scheme": {
        "space": "second-order",
        "time": "l1",
        "closure": {"name": "extrapolation", "points": 3},
        "start": "plain",
        "history": "direct",
    },
    "grid": {
        "cells": 2,
        "steps": 4,
        "tolerance": None,
        "spacing": "uniform",
        "nodes": [1, 1.2, 2],
        "grading": 2,
        "memory_gb": 1,
    },
    "output": {"times": "all"},
    "fit": {
        "vary": {"D": [0.1, 10]},
        "data": [
            {
                "file": "a",
                "columns": {"t": 1, "value": "v", "sigma": 3},
                "x": 1,
                "observe": "u + mean",
                "decimal": ",",
                "sheet": "s",
            },
            {"file": "b", "columns": {"x": 1, "value": 2}, "t": 1, "weight": 2},
        ],
    },
}
MEDIA_KEYS = {
    "curves": {"c": {"points": [[0, 1], [1, 2]], "between": "smooth", "outside": "hold"}},
    "problem": {
        "type": "subdiffusion",
        "alpha": 0.5,
        "domain": {"x": [0, float("inf")]},
        "t_end": 1,
        "storage": 2,
        "drift": 0,
        "space_order": 2,
        "skew": 0,
        "space_form": "integral",
        "boundary": {"left": {"flux": "c(t) - u"}},
        "interface": [{"x": 1, "partition": 2, "resistance": 1}],
        "point": [{"x": 2, "amount": 1, "rate": "t"}],
    },
    "output": {"x": [0.5], "stop": {"x": 0, "observe": "2 * u", "reaches": 1}},
}


def test_the_public_names():
    assert set(fdeframe.__all__) == set(CORE.split())
    assert set(fdeframe_plugins.__all__) == set(PLUGINS.split())


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_arguments(name):
    assert list(inspect.signature(getattr(fdeframe, name)).parameters) == ARGUMENTS[name].split()


@pytest.mark.parametrize("name", MEMBERS)
def test_the_members_of_results(name):
    assert set(dir(getattr(fdeframe, name))) >= set(MEMBERS[name].split())


@pytest.mark.parametrize("name", ["Solution", "Fit", "Convergence", "Stability"])
def test_every_plot_takes_a_path_and_axes(name):
    assert inspect.signature(getattr(fdeframe, name).plot).parameters.keys() >= {"path", "ax"}


def test_the_registered_names_and_their_own_keys():
    for kind, names in NAMES.items():
        assert set(fdeframe.registered(kind)) >= set(names.split())
    for name, keys in PROBLEMS.items():
        assert set(inspect.signature(fdeframe.registered("problem")[name]).parameters) >= set(keys.split())


def test_the_case_keys():
    assert fdeframe.load(EVERY_KEY).solve().u.shape == (5, 3)
    assert fdeframe.load(MEDIA_KEYS).solve().stopped


def test_the_mittag_leffler_function_takes_its_orders_first():
    assert fdeframe.Field("f", "mittag_leffler(1, x) - x * mittag_leffler(1, 2, x)", ["x"])(x=3) == pytest.approx(1)


def test_the_commands_and_their_flags():
    commands = typer.main.get_command(app).commands.items()
    found = {
        name: {flag for each in command.params for flag in each.opts if flag[0] == "-"} for name, command in commands
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}
