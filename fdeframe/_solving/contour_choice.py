"""Whether a solve may use the contour method, as far as its model and its settings tell. Each run decides the rest."""

import attrs

from .._integrate.contour.method import NAME, Contour, RequiredContour, refusal
from .._model.model import Model, Species
from .._model.normal_form import constant_jacobian, only_drains
from .._model.requests.settings import Settings
from .._registry.registry import registered


def contour_family(models: Species, settings: Settings) -> tuple[type[Contour] | None, Settings]:
    """The family of the method, if it is that of the contour, and the settings by which to choose its stepper."""
    objection = next(filter(None, map(_objection, models)), None)
    if isinstance(settings.time, str) and settings.time == NAME and NAME not in registered("time"):
        if objection or settings.steps:
            raise refusal(objection or "it takes no steps, and needs a tolerance in their place")
        return RequiredContour, attrs.evolve(settings, time=None)
    is_named = any(
        each is not None for each in (None if models.shape else settings.space, settings.time, settings.closure)
    )
    return None if objection or is_named or settings.steps else Contour, settings


def _objection(model: Model) -> str | None:
    drains = [side.condition.feedback for side in model.walls if only_drains(model, side.condition)]
    if changing := [field for field in (*model.varying, *model.orders) if field not in drains]:
        return f"it needs constant matrices, and {changing[0].key} depends on {' and '.join(changing[0].variables)}"
    if model.data_end:
        return "it does not follow data that vary in time on the way to a steady state"
    if model.is_algebraic or model.is_mixed:
        return "it has no bound on the spectrum with storage = 0 or a well-mixed species"
    if constant_jacobian(model) is None:
        return "it needs a reaction that is linear, with constant coefficients"
    return None
