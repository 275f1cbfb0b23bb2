"""Solves on shapes, against closed forms and the solvers of a line."""

import numpy as np
import pytest
import skfem
from scipy.special import j0, jn_zeros

import fdeframe
from fdeframe_plugins import DiffusionWave, ModifiedSubdiffusion, Subdiffusion, VariableOrder
from references import mode

DISC = {"circle": [0, 0, 1]}
SQUARE = {"polygon": [[0, 0], [1, 0], [1, 1], [0, 1]]}
L_SHAPE = {"polygon": [[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]]}
ROOT = jn_zeros(0, 1)[0]


def relative(found, expected):
    return np.abs(found - expected).max() / np.abs(expected).max()


def two_layers(dimension):
    """A unit square or cube, whose half with x < 0.5 is steel."""
    mesh = (skfem.MeshTri, skfem.MeshTet)[dimension - 2].init_tensor(np.linspace(0, 1, 5), *[[0, 1]] * (dimension - 1))
    mesh = mesh.with_boundaries({"hot": lambda p: p[0] == 0, "cold end": lambda p: p[0] == 1})
    return {"mesh": mesh.with_subdomains({"steel": lambda p: p[0] < 0.5})}


def test_the_l_shape_fades_at_its_first_eigenvalue():
    # Fox, Henrici and Moler, SIAM J. Numer. Anal. 4 (1967). By t = 1.5 the next even mode has fallen to 3e-7 of it.
    solution = fdeframe.solve(
        Subdiffusion(alpha=1, domain=L_SHAPE, t_end=2, initial=1, decay=-9), tolerance=1e-5, times=[1.5, 2]
    )
    early, late = solution(x=-0.3, y=0.3)
    assert 9 + 2 * np.log(early / late) == pytest.approx(9.6397238440219, abs=1e-5)


def test_a_disc_agrees_with_its_bessel_mode_and_with_the_cylindrical_solver():
    data = {"alpha": 0.7, "t_end": 0.3}
    disc = fdeframe.solve(
        Subdiffusion(**data, domain=DISC, initial=lambda x, y: j0(ROOT * np.hypot(x, y))), times=[0.3]
    )
    line = Subdiffusion(**data, domain={"x": (0, 1)}, geometry="cylindrical", initial=lambda x: j0(ROOT * x))
    radii = np.hypot(disc.x, disc.y).clip(0, 1)
    assert relative(disc.u[0], j0(ROOT * radii) * mode(0.3, ROOT**2, [(1, 0.7)])) < 1e-6
    assert relative(disc.u, fdeframe.solve(line, tolerance=1e-8, times=[0.3])(x=radii)) < 1e-6


RADIAL = {
    "a Robin wall in time": (Subdiffusion, {}, {"robin": {"a": 2, "b": 1, "value": "sin(t)"}}),
    "a value under memory": (ModifiedSubdiffusion, {"beta": 0.3}, {"value": "t"}),
    "an exchange under memory": (ModifiedSubdiffusion, {"beta": 0.3}, {"flux": "2 * (t - u)"}),
    "a derivative under memory": (ModifiedSubdiffusion, {"beta": 0.3, "diffusivity": "1 + t"}, {"derivative": "t"}),
    "radiation": (Subdiffusion, {}, {"flux": "-u^4"}),
    "a nonlinear Robin wall": (Subdiffusion, {"diffusivity": "1 + u"}, {"derivative": "-u^2"}),
    "a content": (Subdiffusion, {"content": "u + u^3"}, {"value": 1.2}),
    "a reaction with a mean": (Subdiffusion, {"reaction": "u - mean(u^2)", "source": "R2"}, {"flux": 0}),
    "an inclusion": (
        Subdiffusion,
        {"diffusivity": "where(R2 < 0.3, 10, 1)", "storage": "1 + (R2 < 0.3)"},
        {"value": 0},
    ),
    "a reaction in a core": (Subdiffusion, {"reaction": "where(R2 < 0.3, -20 * u^2, 0)"}, {"value": 1}),
    "a narrow source": (Subdiffusion, {"source": "1e4 * exp(-R2 / 1e-4)"}, {"value": 1}),
    "mixing 1e12 times as fast as decay": (Subdiffusion, {"diffusivity": 1e12, "decay": "R2"}, {"flux": 0}),
    "a wave": (DiffusionWave, {"alpha": 1.4, "initial_rate": "1 - R2"}, {"value": 1}),
    "an order in space": (VariableOrder, {"alpha": "0.5 + 0.3 * R2"}, {"flux": 1}),
}


@pytest.mark.parametrize(("kind", "data", "wall"), RADIAL.values(), ids=RADIAL)
def test_a_disc_agrees_with_the_cylindrical_solver_in_u_and_its_inflow(kind, data, wall):
    def solved(square, tolerance, **domain):
        own = {key: each.replace("R2", square) if isinstance(each, str) else each for key, each in data.items()}
        problem = kind(**{"alpha": 0.7, "initial": 1} | own, t_end=0.5, **domain)
        return fdeframe.solve(problem, tolerance=tolerance, times=[0.5])

    disc = solved("(x^2 + y^2)", 1e-3, domain=DISC, boundary={"outer": wall})
    line = solved("x^2", 1e-6, domain={"x": (0, 1)}, geometry="cylindrical", boundary={"right": wall})
    assert relative(disc.u, line(x=np.hypot(disc.x, disc.y).clip(0, 1))) < 1e-3
    assert disc.mean() == pytest.approx(line.mean(), rel=1e-3)
    if wall != {"flux": 0}:
        inflows = [disc.inflow("outer"), disc.inflow("outer", x=0.6, y=-0.8)]
        assert np.ravel(inflows) == pytest.approx(line.inflow("right")[0], rel=1e-2)


@pytest.mark.parametrize("dimension", [2, 3])
def test_regions_walls_and_a_species_at_rest_agree_with_a_line(dimension):
    def solved(steel, tolerance, domain, velocity, **boundary):
        shared = {"alpha": 0.8, "t_end": 1, "domain": domain}
        heat = Subdiffusion(
            **shared, diffusivity=f"1 + 4 * {steel}", velocity=velocity, reaction="b - u", boundary=boundary
        )
        trapped = Subdiffusion(**shared, diffusivity=0, initial=steel, reaction="a - u")
        return fdeframe.solve(fdeframe.Coupled(a=heat, b=trapped), tolerance=tolerance, times=[1])

    line = solved("(x < 0.5)", 1e-7, {"x": (0, 1)}, 0.5, left={"value": 1}, right={"flux": "-2 * u"})
    walls = {"hot": {"value": 1}, "cold end": {"flux": "-2 * u"}, "all": {"flux": 0}}
    slab, x = (
        solved("steel", 1e-3, two_layers(dimension), [0.5, 0, 0][:dimension], **walls),
        np.array([0, 0.3, 0.499, 0.501, 1]),
    )
    others = dict.fromkeys("yz"[: dimension - 1], 0.4)
    assert relative(slab(x=x, **others), line(x=x)) < 1e-3
    assert relative(slab["a"].gradient(x=x, **others), line["a"].gradient(x=x)) < 1e-2
    assert slab["a"].inflow("hot") == pytest.approx(line["a"].inflow("left"), rel=1e-2)


def test_a_tensor_a_drift_and_a_derivative_wall_keep_a_solution_that_is_a_polynomial():
    transport = {"diffusivity": [[1, 0.5], [0.5, 2]], "drift": [1, 0], "source": "x*y - t * (1 - y)"}
    problem = Subdiffusion(
        alpha=1, domain=DISC, t_end=1, **transport, boundary={"outer": {"derivative": "2*t*x*y"}}, exact="t*x*y"
    )
    assert fdeframe.solve(problem, tolerance=1e-3, times=[1]).max_error < 1e-4


@pytest.mark.parametrize(
    ("inlet", "inflow"),
    [
        ({"where": "x < 1e-9 and y < 0.37", "flux": 2}, 0.74),
        ({"where": "y < 1e-9 and 0.313 < x < 0.314", "flux": 2}, 0.002),
        ({"where": lambda x, y: np.hypot(x - 0.35, y) < 0.05, "flux": 2}, 0.2),
        ({"where": "y < 1e-9", "flux": "1 + 1e3 * exp(-((x - 0.37) / 1e-4)^2)"}, 1 + 0.1 * np.sqrt(np.pi)),
    ],
)
def test_all_of_a_narrow_inlet_is_seen(inlet, inflow):
    problem = Subdiffusion(alpha=1, domain=SQUARE, t_end=1, boundary={"inlet": inlet, "all": {"flux": 0}})
    solution = fdeframe.solve(problem, tolerance=1e-2, times=[1])
    assert solution.integral() == pytest.approx(inflow, rel=1e-2) and solution.inflow("all") == 0


def test_a_narrow_peak_in_the_value_on_a_circle_is_seen():
    walls = {"outer": {"value": "1 + exp(-((atan2(y, x) - 1) / 0.001)^2)"}}
    solution = fdeframe.solve(Subdiffusion(alpha=1, domain=DISC, t_end=np.inf, boundary=walls), tolerance=1e-2)
    assert solution(x=np.cos(1), y=np.sin(1)) == pytest.approx(2, abs=2e-2)


def test_a_wall_that_ends_inside_a_facet_of_a_solid_warns():
    walls = {"spot": {"where": "z < 1e-9 and x < 0.4", "flux": 1}, "all": {"flux": 0}}
    with pytest.warns(fdeframe.FdeWarning, match="spot.where ends inside 2 facets"):
        fdeframe.solve(Subdiffusion(alpha=1, domain=two_layers(3), t_end=1, boundary=walls), steps=20)


def test_a_jump_between_two_walls_is_left_out_with_a_warning():
    problem = Subdiffusion(
        alpha=0.5, domain=SQUARE, t_end=np.inf, boundary={"lid": {"where": "y > 0.999999", "value": 1}}
    )
    with pytest.warns(fdeframe.FdeWarning, match=r"not smooth at the corner x = [01], y = 1, and at 1 more"):
        solution = fdeframe.solve(problem, tolerance=1e-3)
    x, y, k = np.array([0.5, 0.01]), np.array([0.5, 0.99]), np.pi * np.arange(1, 2000, 2)[:, None]
    series = (4 / k * np.sin(k * x) * np.exp(k * (y - 1)) * np.expm1(-2 * k * y) / np.expm1(-2 * k)).sum(axis=0)
    assert solution(x=x, y=y, t=np.inf) == pytest.approx(series, abs=1e-3)


def test_a_stop_and_a_probe_follow_the_mode_of_a_disc_of_a_nanometre():
    problem = Subdiffusion(
        alpha=1,
        domain={"circle": [5e-9, 0, 1e-9]},
        t_end=1,
        diffusivity=1e-18,
        initial=lambda x, y: j0(ROOT * np.hypot(x - 5e-9, y) / 1e-9),
    )
    solution = fdeframe.solve(problem, tolerance=1e-3, x=5e-9, y=0, stop={"x": 5e-9, "y": 0, "reaches": 0.5})
    assert solution.t[-1] == pytest.approx(np.log(2) / ROOT**2, rel=1e-3)
    assert abs(solution.probes - np.exp(-(ROOT**2) * solution.probes.t)).max() < 1e-2 and len(solution.probes.t) > 200


@pytest.mark.parametrize("time", ["l1", "bdf2", "radau5"])
def test_a_mesh_with_fixed_steps_is_used_as_it_is_given(time):
    mesh = skfem.MeshTri().refined(3)
    problem = Subdiffusion(
        alpha=0.5, domain={"mesh": mesh}, t_end=1, initial="sin(pi*x) * sin(pi*y)", boundary={"all": {"value": 0}}
    )
    solution = fdeframe.solve(problem, steps=100, time=time, times=[1])
    assert solution.cells == (mesh.nelements,) and solution.error_estimate is None
    assert solution(x=0.5, y=0.5, t=1) == pytest.approx(mode(1, 2 * np.pi**2, [(1, 0.5)]), rel=5e-3)


def test_a_fixed_mesh_that_passes_over_a_source_warns():
    problem = Subdiffusion(alpha=1, domain=DISC, t_end=1, source="exp(-((x - 0.3)^2 + (y - 0.1)^2) / 1e-7)")
    with pytest.warns(fdeframe.FdeWarning, match="source has a feature .* too narrow for the mesh"):
        fdeframe.solve(problem, cells=4, steps=4)


BAD = [
    ({"boundary": {"hot": {"value": 1}}}, {}, "no condition for the walls cold end.*all"),
    ({"boundary": {"hto": {"value": 1}}}, {}, "hto.*hot"),
    ({"boundary": {"all": "periodic"}}, {}, "for the sides of a box"),
    ({"boundary": {"top": {"where": "y > 2", "value": 1}}}, {}, "holds nowhere"),
    ({"diffusivity": "1 + iron"}, {}, "iron"),
    ({"parameters": {"steel": 1}}, {}, "'steel' is a region"),
    ({"geometry": "cylindrical"}, {}, "geometry is not covered"),
    ({"space_order": 1.5}, {}, "space_order below 2 is not covered"),
    ({"initial": [1, 2]}, {}, "nodes of a shape"),
    ({"domain": L_SHAPE}, {"x": 0.5, "y": -0.5}, "probe at x = 0.5, y = -0.5 is outside"),
    ({}, {"cells": 4, "steps": 4}, "a mesh has its own"),
    ({}, {"space": "chebyshev"}, "lines and boxes. Use 'elements'"),
    ({}, {"space": {"name": "elements", "degree": 12}}, "degree"),
    ({"domain": {"x": (0, 1)}}, {"space": "elements"}, "for polygons, circles and meshes.*chebyshev"),
]


@pytest.mark.parametrize(("data", "settings", "message"), BAD, ids=[each[2] for each in BAD])
def test_bad_input_is_refused_with_its_cause(data, settings, message):
    sound = {"alpha": 1, "t_end": 1, "domain": two_layers(2), "boundary": {"all": {"value": 0}}}
    with pytest.raises(fdeframe.InputError, match=message):
        fdeframe.solve(Subdiffusion(**sound | data), **settings)


def test_a_region_with_the_name_of_a_constant_is_renamed_with_a_warning():
    mesh = skfem.MeshTri().refined(1).with_subdomains({"e": lambda p: p[0] < 0.5})
    problem = Subdiffusion(alpha=1, t_end=1, domain={"mesh": mesh}, initial="e_", boundary={"all": {"flux": 0}})
    with pytest.warns(fdeframe.FdeWarning, match="'e' is called e_"):
        assert fdeframe.solve(problem, steps=20).integral() == pytest.approx(0.5)


def test_a_mesh_with_a_hanging_node_warns_that_its_parts_are_not_joined():
    points, cells = [[0, 1, 1, 0, 0.5], [0, 0, 1, 1, 0.5]], [[0, 1, 2], [0, 3, 4], [2, 3, 4]]
    domain = {"mesh": skfem.MeshTri(np.array(points), np.array(cells).T)}
    with pytest.warns(fdeframe.FdeWarning, match="touch but share no nodes or no whole facet"):
        Subdiffusion(alpha=1, t_end=1, domain=domain, boundary={"all": {"value": 0}})
