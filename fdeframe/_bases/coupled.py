"""Several problems that are solved as one."""

import types
from collections.abc import Mapping
from typing import Self

from .._derivatives.terms import Terms
from .._fields.curve import Curve
from .._model.baths import with_baths
from .._model.derived import SpeciesAxes
from .._model.domain import Layout
from .._model.model import Species
from .._model.shape import is_shape, read_shape
from .._model.shape_walls import check_picked_alike
from .._support.errors import InputError, shown
from .problem import IS_CHECKED_WHEN_MADE, Problem, curves_of, model_of

SHARED_KEYS = ("domain", "geometry", "t_end")


class Coupled(Problem):
    """Several species, each with its own equation, coefficients and walls.

    They share their ``domain``, ``geometry`` and ``t_end``. The reaction, the source, the coefficients and the wall
    data of each may use every species by name, and their own as ``u`` too. A Python function names them as arguments.
    A species with no diffusivity, velocity, drift or flux does not move, and takes no walls.

    One with ``domain={}`` beside others is a well-mixed bath. It sees a species ``c`` as ``c_mean``, ``c_right`` and
    ``c_inflow_right``, for any side, and the others may use it in a wall's value too.

    Parameters
    ----------
    **species
        A :class:`Problem` for each name.

    Examples
    --------
    >>> shared = {"alpha": 1, "domain": {}, "t_end": 1}
    >>> parent = fdeframe_plugins.Subdiffusion(**shared, initial=1, decay=1)
    >>> daughter = fdeframe_plugins.Subdiffusion(**shared, reaction="parent - u")
    >>> solution = fdeframe.solve(fdeframe.Coupled(parent=parent, daughter=daughter))
    >>> round(solution["daughter"](t=1), 5)
    0.36788
    """

    def __new__(cls, /, **species: Problem) -> Self:
        return object.__new__(cls)

    def __init__(self, /, **species: Problem) -> None:
        for name, problem in species.items():
            if not isinstance(problem, Problem) or isinstance(problem, Coupled):
                raise InputError(f"The species {name} = {shown(problem)} must be a Problem with one unknown.")
        if not species:
            raise InputError("Coupled needs at least one species, as in Coupled(a=..., b=...).")
        self._species = species
        if IS_CHECKED_WHEN_MADE.get():
            models_of(self)
        first = max(species.values(), key=lambda each: len(axes_of(each)))
        self.domain, self.geometry, self.t_end = first.domain, first.geometry, first.t_end
        self.parameters = {name: value for each in species.values() for name, value in (each.parameters or {}).items()}
        self.curves: dict[str, Curve] = {
            name: curve for each in species.values() for name, curve in curves_of(each).items()
        }

    @property
    def species(self) -> Mapping[str, Problem]:
        """The problem of each, by name."""
        return types.MappingProxyType(self._species)

    def terms(self) -> Terms:
        raise InputError("This needs a problem with one unknown, and not several species. Give it one of them.")

    def __repr__(self) -> str:
        return f"Coupled({', '.join(f'{name}={problem!r}' for name, problem in self._species.items())})"


def species_of(problem: Problem) -> Mapping[str, Problem]:
    """A problem with one unknown is its own species, with no name."""
    return problem.species if isinstance(problem, Coupled) else {"": problem}


def models_of(problem: Problem) -> Species:
    """The problem, checked and parsed."""
    if not isinstance(problem, Coupled):
        return Species([model_of(problem)])
    axes = species_axes(problem)
    first, *others = models = with_baths(Species(model_of(each, name, axes) for name, each in problem.species.items()))
    for model in others:
        for key, field in zip(
            (*SHARED_KEYS, "t_end", "domain"), ("domain", "curvature", "t_end", "is_endless", "shape"), strict=True
        ):
            if getattr(model, field) != getattr(first, field):
                raise InputError(f"The species {first.name} and {model.name} must have the same {key}.")
    check_picked_alike([model.shape_walls for model in models])
    return models


def axes_of(problem: Problem) -> tuple[str, ...]:
    return _axes(problem.domain)


def _axes(domain: object) -> tuple[str, ...]:
    return tuple(read_shape(domain).box if is_shape(domain) else domain if isinstance(domain, Mapping) else ())


def layout_of(problem: Problem) -> Layout:
    return models_of(problem).layout


def species_axes(problem: Problem) -> SpeciesAxes:
    domains = {name: each.domain for name, each in species_of(problem).items() if name}
    return {name: _axes(domain) for name, domain in domains.items()}


def species_names(problem: Problem) -> tuple[str, ...]:
    return tuple(filter(None, species_of(problem)))
