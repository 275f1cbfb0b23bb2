"""The parts that run, estimate and refine on each kind of space. Nothing above this tells the kinds apart."""

from collections.abc import Sequence
from typing import NamedTuple

from .._model.model import Model
from .elements.estimate import ElementEstimator
from .elements.refinement import ElementRefinement
from .elements.runner import ElementRunner
from .estimate import Estimator
from .refinement import Refinement
from .runner import ProblemRunner


class Kind(NamedTuple):
    runner: type[ProblemRunner]
    estimator: type[Estimator]
    refinement: type[Refinement]


_ON_AXES = Kind(ProblemRunner, Estimator, Refinement)
_ON_ELEMENTS = Kind(ElementRunner, ElementEstimator, ElementRefinement)


def kind_of_space(models: Sequence[Model]) -> Kind:
    return _ON_ELEMENTS if models and models[0].shape else _ON_AXES


def refinement_for(estimator: Estimator, tolerance: float, portion: float = 1) -> Refinement:
    return kind_of_space(estimator.runner.models).refinement(estimator, tolerance, portion)
