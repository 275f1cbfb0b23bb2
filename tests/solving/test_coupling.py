"""Contents, fluxes, gradients, integrals, tensors, algebraic species and processes, against closed forms."""

import attrs
import numpy as np
import pytest
from scipy.integrate import trapezoid

import fdeframe
from fdeframe_plugins import DiffusionWave, Memory, MobileImmobile, Subdiffusion
from references import UNIT, invert, mode

CLOSED = {"all": {"flux": 0}}
GRIDS = {
    "tolerance": ({"tolerance": 1e-7}, 3e-7),
    "finite volumes": ({"space": "second-order", "tolerance": 1e-4}, 3e-4),
    "stages": ({"cells": 24, "steps": 20, "space": "chebyshev", "time": "radau5", "grading": 3}, 1e-4),
    "bdf2": ({"cells": 24, "steps": 200, "space": "chebyshev", "time": "bdf2", "start": "plain"}, 5e-3),
    "l1": ({"cells": 64, "steps": 100, "space": "second-order", "time": "l1", "grading": 2}, 3e-3),
}
on_every_grid = pytest.mark.parametrize(("grid", "slack"), GRIDS.values(), ids=GRIDS)


def decayed(rate, alpha=0.7):
    return mode(1, rate, [(1, alpha)])


def line(**fields):
    return Subdiffusion(**{"alpha": 0.7, **UNIT, "boundary": CLOSED} | fields)


@on_every_grid
@pytest.mark.parametrize("stored", [{"content": "u + u^3"}, {"storage": "1 + 3*u^2"}])
def test_the_memory_acts_on_the_content(stored, grid, slack):
    """With u + u^3 under the Laplacian too, the content itself diffuses."""
    root = "2 / sqrt(3) * sinh(asinh(1.5 * sqrt(3) * (2 + cos(pi*x))) / 3)"
    solution = fdeframe.solve(line(**stored, diffusivity="0.1 * (1 + 3*u^2)", initial=root), times=[1], **grid)
    expected = 2 + decayed(0.1 * np.pi**2) * np.cos(np.pi * solution.x)
    assert solution.u[0] + solution.u[0] ** 3 == pytest.approx(expected, abs=5 * slack)


def test_a_sorbing_solute_keeps_its_amount_to_rounding():
    problem = line(content="u + 2*u / (0.5 + u)", initial="x^2", flux="0.3 * u^2")
    solution = fdeframe.solve(problem, space="second-order", time="radau5", cells=40, steps=10, times=[0, 1])
    amounts = trapezoid(solution.u + 2 * solution.u / (0.5 + solution.u), solution.x)
    assert amounts[1] == pytest.approx(amounts[0], rel=1e-11) and solution.balance_gap < 1e-11


@on_every_grid
@pytest.mark.parametrize("walls", [{"value": 1}, {"derivative": 1}, {"flux": "1 - u"}], ids=str)
def test_a_flux_acts_as_the_drift_and_the_diffusivity_that_it_stands_for(walls, grid, slack):
    common = {"initial": "x", "boundary": {"left": {"value": 0}, "right": walls}}
    stated = fdeframe.solve(line(**common, diffusivity=0.5, flux="2*u"), times=[1], **grid)
    known = fdeframe.solve(line(**common, diffusivity=0.5, drift=2), times=[1], tolerance=1e-8)
    assert stated.u[0] == pytest.approx(known(x=stated.x, t=1), abs=10 * slack * np.abs(known.u).max())
    assert stated.inflow("right") == pytest.approx(known.inflow("right"), rel=100 * slack, abs=30 * slack)


@on_every_grid
def test_a_reaction_may_use_a_mean_and_an_integral(grid, slack):
    problem = line(domain={"x": (0, 2)}, initial="1 + cos(pi*x)", reaction="mean(u) - u - integral(u) / 2")
    solution = fdeframe.solve(problem, times=[1], **grid)
    assert solution.u[0] == pytest.approx(decayed(1) + decayed(np.pi**2 + 1) * np.cos(np.pi * solution.x), abs=slack)


def test_a_wall_may_use_a_mean():
    """The mean then obeys its own equation."""
    walls = {"left": {"flux": "-2 * mean(u)"}, "right": {"flux": 0}}
    assert fdeframe.solve(line(initial=1, boundary=walls), times=[1]).mean() == pytest.approx(decayed(2), abs=1e-6)


@pytest.mark.parametrize("reaction", ["u_x^2", lambda u_x: u_x**2], ids=["formula", "function"])
def test_a_reaction_in_the_gradient_follows_cole_and_hopf(reaction):
    solution = fdeframe.solve(line(alpha=1, initial="log(1.5 + cos(pi*x))", reaction=reaction), times=[0.1])
    assert solution.u[0] == pytest.approx(np.log(1.5 + np.exp(-0.1 * np.pi**2) * np.cos(np.pi * solution.x)), abs=2e-6)


@on_every_grid
def test_an_equation_of_fourth_order_is_two_of_second_order(grid, slack):
    w = line(diffusivity=0, flux="0.01 * m_x", initial="cos(pi*x)")
    m = line(diffusivity=0, storage=0, flux="-w_x", reaction="-m")
    solution = fdeframe.solve(fdeframe.Coupled(w=w, m=m), times=[0, 1], **grid)
    expected = np.outer([1, decayed(0.01 * np.pi**4)], np.cos(np.pi * solution.x))
    assert solution["w"].u == pytest.approx(expected, abs=slack)
    assert solution["m"].u == pytest.approx(-(np.pi**2) * expected, abs=10 * slack)


def test_poissons_equation_beside_transport_in_a_box():
    """The potential is n / (2 pi^2), and its flux adds 1 to the rate at which n fades."""
    box = {"domain": {"x": (0, 1), "y": (0, 1)}, "boundary": {"all": {"value": 0}}}
    n = line(**box, diffusivity=0.1, flux=["-phi_x", "-phi_y"], initial="sin(pi*x) * sin(pi*y)")
    problem = fdeframe.Coupled(n=n, phi=line(**box, storage=0, source="n"))
    middle = fdeframe.solve(problem, tolerance=1e-4, times=[0, 1])(x=0.5, y=0.5)
    assert middle * [1, 2 * np.pi**2] == pytest.approx(np.outer([1, decayed(0.2 * np.pi**2 + 1)], [1, 1]), abs=2e-4)


@pytest.mark.parametrize(
    "grid", [{"tolerance": 1e-5}, {"cells": 64, "steps": 8, "space": "second-order", "time": "radau5"}]
)
def test_a_tensor_damps_a_slanting_wave(grid):
    box = {"domain": {"x": (0, 2), "y": (0, 2)}, "boundary": {"all": "periodic"}, "initial": "sin(pi*(x - y))"}
    solution = fdeframe.solve(line(**box, diffusivity=[[0.1, 0.06], ["0.06", 0.2]]), times=[1], **grid)
    assert solution(x=0.75, y=0.25, t=1) == pytest.approx(decayed(0.18 * np.pi**2), abs=grid.get("tolerance", 1e-3))


@attrs.frozen
class Crowding(fdeframe.Process):
    strength: float = 3

    def rate(self, state):
        return -self.strength * state.integral(state.u * state.x)

    def flux(self, state):
        return [0.15 * state.u**2 - 0.1 * state.integral(state.u) * state.gradient[0]]


@on_every_grid
def test_a_process_agrees_with_the_same_terms_as_formulas(grid, slack):
    common = {"initial": "1 + cos(pi*x)", "boundary": {"left": {"flux": 0}, "right": {"derivative": 0}}}
    formulas = line(**common, reaction="-3 * integral(u*x)", flux="0.15*u^2 - 0.1 * integral(u) * u_x")
    stated = fdeframe.solve(line(**common, process=[Crowding()]), times=[1], **grid)
    known = fdeframe.solve(formulas, times=[1], tolerance=1e-8)
    assert stated.u[0] == pytest.approx(known(x=stated.x, t=1), abs=slack)
    assert stated.inflow("right") == pytest.approx(known.inflow("right"), abs=10 * slack)


def test_a_brief_and_narrow_process_is_not_missed():
    class Shot(fdeframe.Process):
        def rate(self, state):
            return 1e5 * (np.abs(state.t - 0.37) < 5e-4) * np.exp(-(((state.x - 0.3) / 0.01) ** 2)) / np.sqrt(np.pi)

    solution = fdeframe.solve(line(alpha=1, process=[Shot()]), tolerance=1e-4, times=[1])
    assert solution.mean() == pytest.approx(1, abs=2e-4)


def test_a_process_may_read_other_places_and_species():
    class Mirror(fdeframe.Process):
        def rate(self, state):
            return state["b"].u[..., ::-1] - state.u

    a, b = line(diffusivity=0, process=[Mirror]), line(diffusivity=0, initial="x")
    solution = fdeframe.solve(fdeframe.Coupled(a=a, b=b), times=[1])
    assert solution["a"].u[0] == pytest.approx((1 - decayed(1)) * (1 - solution.x), abs=1e-6)


def test_a_case_names_a_process_and_is_saved_swept_and_fitted(tmp_path):
    fdeframe.register("crowding")(Crowding)
    problem = {"type": "subdiffusion", "alpha": 0.7, **UNIT, "initial": 1, "boundary": CLOSED, "content": "k*u + u^2"}
    problem["process"] = [{"name": "crowding", "strength": 0.5}]
    case = fdeframe.load({"parameters": {"k": 2}, "problem": problem, "output": {"times": [0.5, 1]}})
    (solution := case.solve()).save(tmp_path / "u.nc")
    assert fdeframe.load(fdeframe.Solution.load(tmp_path / "u.nc").case).solve().u == pytest.approx(solution.u)
    swept = fdeframe.sweep(case, {"k": [1, 2]}, workers=1)["u"].sel(k=2, x=0).to_numpy()
    assert swept == pytest.approx(solution(x=0), abs=1e-5)
    (tmp_path / "u.csv").write_text(
        "t,u\n" + "".join(f"{t},{u}\n" for t, u in zip(solution.t, solution(x=0), strict=True))
    )
    data = [{"file": str(tmp_path / "u.csv"), "columns": {"t": "t", "value": "u"}, "x": 0}]
    fitted = fdeframe.fit(case.replace({"k": 1, "fit.vary": {"k": [0.5, 5]}, "fit.data": data}), workers=1)
    assert fitted.case.parameters["k"] == pytest.approx(2, rel=1e-3)


def test_each_axis_may_have_an_integral_of_its_own():
    box = {"domain": {"x": (0, 1), "y": (0, 1)}, "initial": "1 + cos(pi*x) * cos(pi*y)"}
    solution = fdeframe.solve(line(**box, diffusivity=["mean(u / 10)", "mean(u / 5)"]), tolerance=1e-4, times=[1])
    assert solution(x=0, y=0, t=1) == pytest.approx(1 + decayed(0.3 * np.pi**2), abs=1e-4)


def test_a_species_may_have_the_name_of_a_key():
    problem = fdeframe.Coupled(flux=line(initial=1, reaction="-flux"), content=line(initial=1, reaction="-2 * content"))
    assert fdeframe.solve(problem, times=[1])(x=0, t=1) == pytest.approx([decayed(1), decayed(2)], abs=1e-6)


@pytest.mark.parametrize("storage", [1, 2])
def test_empty_traps_take_up_what_the_water_began_with(storage):
    fields = {"alpha": 0.6, "capacity": 0.5, "storage": storage, "initial": "sin(pi*x)", "diffusivity": 0.1}
    solution = fdeframe.solve(MobileImmobile(**UNIT, **fields, immobile="empty"), times=[1])
    expected = invert(lambda s: storage / (storage * (s + 0.5 * s**0.6) + 0.1 * np.pi**2), 1)
    assert solution(x=0.5, t=1) == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("time", ["contour", "radau9"])
def test_the_traps_of_a_symbol_may_start_empty(time):
    fields = {"initial": "sin(pi*x)", "diffusivity": 0.1, "storage": 3, "immobile": "empty"}
    solution = fdeframe.solve(Memory(symbol="2*s + s^0.95 + s / (1 + s)", **UNIT, **fields), times=[1], time=time)
    expected = invert(lambda s: 6 / (3 * (2 * s + s**0.95 + s / (1 + s)) + 0.1 * np.pi**2), 1)
    assert solution(x=0.5, t=1) == pytest.approx(expected, rel=2e-6)
    with pytest.raises(fdeframe.InputError, match="needs a mobile phase"):
        Memory(symbol="s^0.9", **UNIT, **fields)


def test_a_symbol_acts_on_the_content():
    fields = {"content": "u^2", "diffusivity": "0.2 * u", "initial": "sqrt(2 + cos(pi*x))", "boundary": CLOSED}
    solution = fdeframe.solve(Memory(symbol="s^0.7", **UNIT, **fields), times=[1])
    assert solution.u[0] ** 2 == pytest.approx(2 + decayed(0.1 * np.pi**2) * np.cos(np.pi * solution.x), abs=5e-6)


def test_a_derivative_wall_acts_on_a_flux_that_is_all_of_the_diffusion():
    walls = {"left": {"derivative": -1}, "right": {"robin": {"a": 1, "b": 2, "value": 3}}}
    solution = fdeframe.solve(line(diffusivity=0, flux="-u_x", t_end=np.inf, boundary=walls))
    assert solution.u[0] == pytest.approx(solution.x, abs=1e-6)


def test_a_mean_fixes_the_level_of_a_potential():
    solution = fdeframe.solve(
        line(storage=0, source="cos(pi*x)", reaction="-mean(u)"), times=[1], cells=20, steps=2, time="l1"
    )
    assert solution.u[0] == pytest.approx(np.cos(np.pi * solution.x) / np.pi**2, abs=1e-9)


def test_a_diffusivity_may_be_infinite_where_u_starts():
    """Philip, Aust. J. Phys. 13 (1960)."""
    problem = line(alpha=1, domain={"x": (0, np.inf)}, diffusivity="(1 - ln(u)) / 2", boundary={"left": {"value": 1}})
    solution = fdeframe.solve(problem, tolerance=1e-5, times=[1])
    assert solution.u[0] == pytest.approx(np.exp(-solution.x), abs=1e-5)


def test_a_parameter_keeps_a_name_that_a_gradient_or_a_mean_would_take():
    problem = line(parameters={"u_x": 2, "mean": 1}, initial=1, reaction="-u_x * mean * u")
    assert fdeframe.solve(problem, times=[1]).u == pytest.approx(decayed(2), abs=1e-6)


def test_a_content_that_falls_once_u_has_risen_is_reported():
    with pytest.raises(fdeframe.SolveError):
        fdeframe.solve(line(content="u - u^3 / 12", source=3), times=[1])


SQUARE = {"domain": {"x": (0, 1), "y": (0, 1)}}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"content": "-u"}, "slope of content must be above 0"),
        ({"content": "x"}, "must depend on u"),
        ({"content": "u", "storage": 2}, "give only one"),
        ({"storage": "1 + t"}, "and not on t"),
        ({"storage": "1 + u*x"}, "as content"),
        ({"storage": 0}, "no unique solution"),
        ({"flux": "2 * u_x"}, "run backwards"),
        ({**SQUARE, "diffusivity": [[1, 2], [2, 1]]}, "not positive"),
        ({**SQUARE, "diffusivity": [[1, 0], [0]]}, "2 rows of 2"),
        ({"reaction": "mean(u, x)"}, "takes 1 argument"),
        ({"initial": "mean(x)"}, "Unknown function"),
        ({"reaction": "u_y"}, "Unknown name"),
        ({"process": ["nothing"]}, "instance of a subclass"),
        ({"process": [fdeframe.Process()]}, "must define rate"),
        ({"flux": "u", "manufactured": True, "exact": "t"}, "not covered"),
        ({"diffusivity": "1 / u", "boundary": {"left": {"value": 1}}}, "integral over u is finite"),
    ],
)
def test_bad_input_is_refused_by_name(fields, message):
    with pytest.raises(fdeframe.InputError, match=message):
        fdeframe.solve(line(**fields))


def test_what_a_scheme_cannot_take_is_refused_with_one_that_can():
    with pytest.raises(fdeframe.InputError, match=r"cannot take a flux.*chebyshev"):
        fdeframe.solve(line(flux="u"), space="compact-4")
    with pytest.raises(fdeframe.InputError, match="constant orders up to 1"):
        DiffusionWave(alpha=1.5, **UNIT, content="u^3 + u")


@pytest.mark.filterwarnings("ignore:u has a sharp front")
def test_a_freundlich_content_that_has_no_value_below_zero_keeps_what_flows_in():
    walls = {"left": {"flux": 5}, "right": {"derivative": 0}}
    column = Subdiffusion(alpha=1, domain={"x": (0, 30)}, t_end=2, velocity=5, content="u + u^0.7", boundary=walls)
    solution = fdeframe.solve(column, tolerance=1e-2, times=[2])
    u = solution.u[0].clip(0)
    assert trapezoid(u + u**0.7, solution.x) == pytest.approx(5 * 2, rel=1e-3)
