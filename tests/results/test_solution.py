import csv
import errno
import json
from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from PIL import Image

import fdeframe
from fdeframe_plugins import Subdiffusion
from references import CASES, SINE, UNIT, case, observed_order, reference_values


def at_start(initial, axes="x", **settings):
    """A solution whose values at t = 0 are known."""
    geometry = settings.pop("geometry", "cartesian")
    problem = Subdiffusion(alpha=0.5, domain=dict.fromkeys(axes, (0, 1)), t_end=1, initial=initial, geometry=geometry)
    return fdeframe.solve(problem, **{"cells": 16, "steps": 16, "times": [0, 0.5, 1], **settings})


@pytest.mark.parametrize(("space", "order"), [("second-order", 2), ("compact-4", 4), ("compact-8", 8)])
def test_interpolation_has_at_least_the_order_of_the_scheme(space, order):
    x = np.linspace(0, 1, 211)
    errors = [np.abs(at_start("exp(4*x)", space=space, cells=n)(x=x, t=0) - np.exp(4 * x)).max() for n in (16, 32)]
    assert observed_order(errors) > order


def test_coordinates_broadcast_and_those_left_out_keep_their_axis():
    solution = at_start("x + 10*y", "xy")
    assert solution(x=0.3, y=0.7, t=0) == pytest.approx(7.3)
    np.testing.assert_allclose(solution(x=[0.1, 0.2], y=[[0], [1]], t=0), [[0.1, 0.2], [10.1, 10.2]])
    np.testing.assert_allclose(solution(y=0.25)[0], solution.x + 2.5)
    assert solution(x=[0.1, 0.2]).shape == (3, 2, 17)


@pytest.mark.parametrize(
    ("point", "cause"),
    [({"x": 1.1}, "outside"), ({"x": np.nan}, "outside"), ({"t": 0.7}, "nearest is 0.5"), ({"y": 0}, "coordinate 'y'")],
)
def test_points_that_the_solution_does_not_hold_are_refused(point, cause):
    with pytest.raises(fdeframe.InputError, match=cause):
        at_start("x")(**point)


@pytest.mark.parametrize(
    ("geometry", "expected"), [("cartesian", 1 / 3), ("cylindrical", np.pi / 2), ("spherical", 4 * np.pi / 5)]
)
def test_the_integral_is_over_the_volume(geometry, expected):
    assert at_start("x^2", geometry=geometry).integral()[0] == pytest.approx(expected, rel=1e-12)


def test_the_mean_of_a_box():
    assert at_start("x * y^2 * z^3", "xyz").mean()[0] == pytest.approx(1 / 24)


@settings(max_examples=12)
@given(
    st.sampled_from(["x", "xy", "xyz"]), st.sampled_from(["second-order", "chebyshev", "compact-6"]), st.floats(0, 1)
)
def test_a_saved_result_reads_back_whole(tmp_path_factory, axes, space, point):
    solution, path = (
        at_start("1 + (x < 0.3)", axes, space=space, cells=12),
        tmp_path_factory.mktemp("saved") / "résultat.nc",
    )
    solution.save(path)
    again = fdeframe.Solution.load(path)
    for name in ("t", "x", "u", "steps", "scheme", "case", "max_error", "error_estimate"):
        np.testing.assert_equal(getattr(again, name), getattr(solution, name))
    np.testing.assert_array_equal(again(x=point), solution(x=point))
    np.testing.assert_array_equal(again.integral(), solution.integral())


def test_xarray_opens_a_saved_result_and_its_case_runs_again(tmp_path):
    solution = fdeframe.load(
        case(parameters={"D": 2}, problem={"diffusivity": "D", "domain": {"x": [0, 1], "y": [0, 2]}})
    ).solve()
    solution.save(tmp_path / "u.nc")
    with xarray.open_dataset(tmp_path / "u.nc") as dataset:
        assert dataset["u"].dims == ("t", "x", "y")
        assert (dataset.attrs["fdeframe_version"], dataset.attrs["fdeframe_format"]) == (fdeframe.__version__, 2)
        np.testing.assert_array_equal(fdeframe.load(json.loads(dataset.attrs["case"])).solve().u, solution.to_xarray())


def test_format_one_still_opens():
    solution, exact = fdeframe.Solution.load(CASES.parent / "format-1.nc"), reference_values("two-layers")[""]
    np.testing.assert_allclose(solution(x=exact["x"], t=exact["t"]), exact["u"], atol=1e-4)
    assert (solution.scheme["space"], solution.case["problem"]["alpha"]) == ("chebyshev", 0.6)
    assert 0 < solution.error_estimate < 1e-4


def test_files_that_are_not_results_are_refused(tmp_path):
    whole = (CASES.parent / "format-1.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(whole[: len(whole) - 200])
    xarray.Dataset(attrs={"fdeframe_format": 99}).to_netcdf(tmp_path / "future.nc", engine="scipy")
    for name, cause in (("cut.nc", "not a whole"), ("future.nc", "Upgrade"), ("absent.nc", "Cannot read")):
        with pytest.raises(fdeframe.InputError, match=cause):
            fdeframe.Solution.load(tmp_path / name)


def test_csv_has_a_row_for_each_value_at_full_precision(tmp_path):
    solution = at_start("sin(x) + y", "xy")
    solution.save(tmp_path / "u.csv")
    rows = list(csv.DictReader((tmp_path / "u.csv").read_text().splitlines()))
    assert [float(row["u"]) for row in rows] == solution.u.ravel().tolist()
    assert rows[1] == {"t": "0.0", "x": "0.0", "y": "0.0625", "u": "0.0625"}


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left"), fdeframe.FdeError)],
)
def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, failure, raised):
    def half_written(self, path, **_):
        Path(path).write_bytes(b"CDF")
        raise failure

    monkeypatch.setattr(xarray.Dataset, "to_netcdf", half_written)
    (tmp_path / "u.nc").write_text("old")
    with pytest.raises(raised):
        at_start("x").save(tmp_path / "u.nc")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("u.nc", "old")]


@pytest.mark.parametrize(
    ("axes", "kind", "labels"),
    [
        ("x", None, "xu"),
        ("x", "series", "tu"),
        ("x", "space-time", "xt"),
        ("xy", None, "xy"),
        ("xy", "profiles", "xu"),
        ("xyz", None, "xy"),
    ],
)
def test_plots_have_labelled_axes(tmp_path, axes, kind, labels):
    ax = at_start("sin(pi*x)", axes).plot(tmp_path / "u.png", kind=kind).axes[0]
    assert ax.get_xlabel() + ax.get_ylabel() == labels
    assert Image.open(tmp_path / "u.png").width > 600


def test_a_profile_draws_the_solution_on_the_given_axes():
    figure, ax = pyplot.subplots()
    assert fdeframe.solve(Subdiffusion(alpha=0.5, **SINE)).plot(ax=ax, t=0) is figure
    x, u = ax.lines[0].get_data()
    np.testing.assert_allclose(u, np.sin(np.pi * x), atol=1e-6)
    pyplot.close(figure)


def test_an_animation_has_a_frame_for_each_time(tmp_path):
    at_start("x * y", "xy").plot(tmp_path / "u.gif")
    assert Image.open(tmp_path / "u.gif").n_frames == 3


def test_the_default_output_is_a_few_levels_of_the_mesh():
    solution = fdeframe.solve(Subdiffusion(alpha=0.5, **UNIT, source=1), cells=8, steps=50)
    assert len(solution.t) == 21 and {0, 0.5, 1} <= set(solution.t)
    np.testing.assert_allclose(solution.t * 50, np.round(solution.t * 50))


USERS_SETTINGS = {
    "savefig.bbox": "tight",
    "savefig.transparent": True,
    "savefig.format": "pdf",
    "savefig.dpi": 40,
    "figure.autolayout": True,
    "axes.grid": True,
    "axes.prop_cycle": "cycler(linestyle=['-', '--'])",
    "pcolor.shading": "flat",
    "text.parse_math": False,
}


@pytest.mark.parametrize(("axes", "kind"), [("x", "profiles"), ("xy", "map"), ("xyz", "slices")])
def test_plots_and_animations_work_under_the_users_settings_and_keep_them(tmp_path, axes, kind):
    with pyplot.rc_context(USERS_SETTINGS):
        for name in ("u.png", "u.gif"):
            at_start("x", axes).plot(tmp_path / name, kind=kind)
        assert pyplot.rcParams["savefig.bbox"] == "tight"
    assert (Image.open(tmp_path / "u.png").format, Image.open(tmp_path / "u.gif").n_frames) == ("PNG", 3)


@pytest.mark.parametrize("name", ["u.png", "u.gif"])
def test_a_plot_leaves_the_users_other_axes_alone(tmp_path, name):
    figure, (theirs, ours) = pyplot.subplots(1, 2)
    (line,), place = theirs.plot([0, 1]), theirs.get_position().bounds
    assert at_start("x * y", "xy").plot(tmp_path / name, ax=ours) is figure
    assert theirs in figure.axes and list(theirs.lines) == [line] and theirs.get_position().bounds == place
    assert ours in figure.axes and ours.images
    pyplot.close(figure)


def test_format_2_opens_whole_and_format_1_says_that_it_has_no_inflows():
    saved = fdeframe.Solution.load(CASES.parent / "format-2.nc")
    skin = saved(x=0.05, t=1000)
    assert saved.stopped
    assert saved(x=0, t=saved.t[-1]) == pytest.approx(60, abs=0.01)
    assert saved.inflow("right", t=1000) == pytest.approx(15 * (220 - skin) + 2e-8 * (493**4 - (skin + 273) ** 4))
    assert saved.case["curves"]["oven"]["points"][1] == [600, 220]
    assert len(saved.plot(kind="series").axes[0].lines[0].get_xdata()) > 200
    with pytest.raises(fdeframe.InputError, match="format 1, which holds no inflows"):
        fdeframe.Solution.load(CASES.parent / "format-1.nc").inflow("left")


def test_format_3_opens_whole_as_a_shape_a_sweep_and_a_fit():
    disc = fdeframe.Solution.load(CASES.parent / "format-3-shape.nc")
    assert disc(x=0.3, y=0.4, t=np.inf) == pytest.approx(0.75, abs=2e-3)
    assert disc.inflow("outer", t=np.inf) == pytest.approx(-2, rel=1e-2)
    with xarray.open_dataset(CASES.parent / "format-3-sweep.nc") as rods:
        assert abs(rods.u - rods.t).max() < 1e-6 and rods.x.max("x_index").values.tolist() == [1, 2]
    assert fdeframe.Fit.load(CASES.parent / "format-3-fit.nc").parameters["k"].value == pytest.approx(2, rel=1e-5)
