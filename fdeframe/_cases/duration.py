"""The t_end of a case that leaves it to the data of its fit."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._registry.problem_factory import has_default
from .._registry.registry import lookup
from .._studies.fitting.fit_settings import FitTable
from .._studies.fitting.observations import last_time, read_observations
from .._support.errors import InputError, collected_warnings
from .curve_files import Readings


def is_open_ended(tables: Mapping[str, Any]) -> bool:
    problem = tables.get("problem", {})
    if "fit" not in tables or "t_end" in problem:
        return False
    return "type" not in problem or not has_default(lookup("problem", problem["type"]), "t_end")


def end_of_data(
    table: FitTable, parameters: Mapping[str, float], folder: Path, given: object, read: Readings
) -> float | None:
    """None if they cannot be read, since the fit may be given others. `given` is the table as it was written."""
    if (key := repr(given)) not in read:
        try:
            with collected_warnings():  # the fit gives them
                read[key] = np.array([last_time(read_observations(table.sources, folder), parameters)])
        except InputError:
            read[key] = np.empty(0)
    return next(iter(read[key].tolist()), None)
