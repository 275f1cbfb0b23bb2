"""The same case with ordinary diffusion in place of the fractional terms."""

import contextlib
from collections.abc import Collection, Mapping

from ..._base.errors import InputError
from ..._base.problem import COMMON_FIELDS, fields_of
from ..subject import LoadedCase


def with_whole_orders(case: LoadedCase, varied: Collection[str]) -> tuple[LoadedCase, list[str]]:
    """The case with its orders at 1, and the varied parameters that set an order and so are held."""
    own = {f"problem.{name}": value for name, value in fields_of(case.problem).items() if name not in COMMON_FIELDS}
    parameters = {f"parameters.{name}": value for name, value in case.parameters.items()}
    held = _setting_orders(case, parameters)
    whole = case.replace(dict.fromkeys(_setting_orders(case, own), 1))
    with contextlib.suppress(InputError):  # other formulas may use an order too
        whole = whole.replace(dict.fromkeys(held, 1))
    terms = whole.problem.terms()
    if not terms.is_caputo or any(order != 1 for _, order in terms.caputo):
        raise InputError(
            "The orders of this equation cannot all be set to 1. Fit a case with ordinary diffusion instead."
        )
    return whole, [name for name in varied if f"parameters.{name}" in held]


def _setting_orders(case: LoadedCase, candidates: Mapping[str, object]) -> list[str]:
    """The keys whose change moves an order."""

    def orders(each: LoadedCase) -> list[float]:
        terms = each.problem.terms()
        return [order for _, order in terms.caputo + terms.diffusion + terms.leak]

    found = []
    for key, value in candidates.items():
        with contextlib.suppress(InputError):
            if isinstance(value, int | float) and orders(case.replace({key: 0.999 * value})) != orders(case):
                found.append(key)
    return found
