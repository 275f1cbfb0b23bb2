"""What is done with a solve on a shape: files, pictures, fits and sweeps."""

import json
import shutil

import meshio
import numpy as np
import pytest

import fdeframe
from fdeframe_plugins import Subdiffusion
from references import CASES

DISC = {"circle": [0, 0, 1]}
PARABOLA = {"type": "subdiffusion", "alpha": 0.5, "domain": DISC, "t_end": np.inf, "source": 4, "diffusivity": "D"}


@pytest.fixture(scope="module")
def washer():
    """Its u is t x, which quadratic elements hold to within the curvature of their edges."""
    domain = {"circle": [0, 0, 1], "holes": [{"polygon": [[-0.3, -0.3], [0.3, -0.3], [0, 0.3]]}]}
    problem = Subdiffusion(alpha=1, domain=domain, t_end=2, source="x", boundary={"all": {"value": "t * x"}})
    return fdeframe.solve(problem, cells=8, steps=2, time="radau5", times=[1, 2], x=0.6, y=0)


def test_a_saved_shape_reopens_with_its_walls_and_its_probes(washer, tmp_path):
    washer.save(tmp_path / "washer.nc")
    saved = fdeframe.Solution.load(tmp_path / "washer.nc")
    assert saved(x=0.6, y=0.7, t=2) == pytest.approx(1.2, abs=1e-4)
    assert saved.gradient(x=0.5, y=0, t=2) == pytest.approx(2, abs=1e-3)
    assert saved.inflow("hole1", x=0, y=-0.3, t=2) == pytest.approx(0, abs=1e-3)
    assert np.array_equal(saved.u, washer.u) and saved.to_xarray().dims == ("t", "node")
    assert saved.to_xarray().attrs["fdeframe_format"] == 3


def test_vtu_holds_u_at_every_node_and_time_on_cells_that_fill_the_shape(washer, tmp_path):
    washer.save(tmp_path / "washer.vtu")
    written = meshio.vtu.read(tmp_path / "washer.vtu")
    assert written.point_data["u at t = 2.0"] == pytest.approx(2 * written.points[:, 0], abs=1e-4)
    corners = written.points[written.cells_dict["triangle"], :2]
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).sum() / 2 == pytest.approx(np.pi - 0.18, rel=5e-3)


def test_a_place_outside_the_shape_or_off_a_wall_is_refused(washer):
    with pytest.raises(fdeframe.InputError, match="x = 0, y = 0 is outside the shape"):
        washer(x=0, y=0)
    with pytest.raises(fdeframe.InputError, match="y is missing"):
        washer(x=0.5)
    with pytest.raises(fdeframe.InputError, match="is not on the wall outer"):
        washer.inflow("outer", x=0.5, y=0)


def test_a_profile_has_a_gap_at_the_hole_and_the_mesh_names_its_walls(washer, tmp_path):
    x, u = washer.plot(tmp_path / "a.png", kind="profiles", t=2).axes[0].lines[0].get_data()
    assert np.array_equal(np.isnan(u), np.abs(x) < 0.15) and np.nanmax(np.abs(u - 2 * x)) < 1e-4
    series = washer.plot(tmp_path / "d.png", kind="series", x=[0, 0.5]).axes[0].lines
    assert np.isnan(series[0].get_ydata()).all() and series[1].get_ydata() == pytest.approx([0.5, 1], abs=1e-4)
    legend = washer.plot(tmp_path / "b.png", kind="mesh").axes[0].get_legend()
    assert [each.get_text() for each in legend.get_texts()] == ["outer", "hole1"]
    assert washer.plot(tmp_path / "c.png").axes[0].child_axes[0].get_ylim() == pytest.approx((-2, 2))


def test_a_case_finds_its_mesh_beside_it_and_never_writes_over_it(cli, washer, tmp_path):
    (folder := tmp_path / "case").mkdir()
    for suffix in (".toml", ".msh"):
        shutil.copy(CASES / f"tilted-slab{suffix}", folder)
    fixed = ("run", folder / "tilted-slab.toml", "--set", "grid={ steps = 20 }")
    assert "no estimate of the error in space" in cli(*fixed).out
    assert json.loads(cli(*fixed, "--json").out)["degree"] == 2
    washer.save(folder / "own.vtu")
    changes = (
        "problem.domain.mesh='own.vtu'",
        "problem.boundary={ all = { value = 1 } }",
        "problem.storage=1",
        "problem.diffusivity=1",
    )
    result = cli(*fixed, *(part for each in changes for part in ("--set", each)), "--out", folder / "own.vtu")
    assert result.status and "would be lost" in result.err


def test_a_fit_finds_the_diffusivity_of_a_disc_and_refuses_to_move_its_wall(tmp_path):
    (tmp_path / "u.csv").write_text("x,y,u\n0,0,0.5\n0.6,0,0.32\n0.3,0.4,0.375\n")  # (1 - r^2) / 2
    data = [{"file": str(tmp_path / "u.csv"), "columns": {"x": "x", "y": "y", "value": "u"}}]
    tables = {
        "parameters": {"D": 1, "R": 1},
        "problem": PARABOLA | {"domain": {"circle": [0, 0, "R"]}},
        "grid": {"tolerance": 1e-3},
    }
    found = fdeframe.fit(fdeframe.load(tables | {"fit": {"vary": {"D": [0.1, 10]}, "data": data}}))
    assert found.parameters["D"].value == pytest.approx(2, rel=1e-3)
    with pytest.raises(fdeframe.FdeError, match="moves the shape"):
        fdeframe.fit(fdeframe.load(tables | {"fit": {"vary": {"R": [0.8, 2]}, "data": data}}))


@pytest.mark.parametrize(("key", "shared"), [("D", True), ("R", False)])
def test_a_sweep_shares_its_nodes_unless_the_shape_varies(key, shared):
    tables = {
        "parameters": {"D": 1, "R": 1},
        "problem": PARABOLA | {"domain": {"circle": [0, 0, "R"]}},
        "grid": {"tolerance": 1e-3},
    }
    dataset = fdeframe.sweep(fdeframe.load(tables), {key: [1, 2]}, workers=1)
    radius, diffusivity = (1, dataset[key]) if shared else (dataset[key], 1)
    assert (dataset.x.dims == ("node",)) == shared
    assert abs(dataset.u - (radius**2 - dataset.x**2 - dataset.y**2) / diffusivity).max() < 1e-3
