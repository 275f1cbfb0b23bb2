"""The result of a fit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from ..._support.arrays import Array
from ..._support.files import PathLike
from ..._support.text_table import Table
from ..subject import LoadedCase
from .observations import Observations

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Estimate(NamedTuple):
    value: float
    stderr: float
    interval: tuple[float, float]


@attrs.frozen(eq=False, kw_only=True)
class Fit:
    """Fitted parameters, as :func:`fit` returns them. Printing it gives the report."""

    parameters: Mapping[str, Estimate]
    """For each name: its ``value``, its ``stderr`` (infinite if undetermined) and its 95% ``interval``."""

    correlations: Array
    """Between the parameters, in their order."""

    residuals: Array
    """Model less data, for every measurement, file by file."""

    rmse: float
    """The root mean square of the residuals, without weights."""

    aic: float
    """n ln(S / n) + 2 k, for n measurements, k parameters and the weighted sum of squares S. Lower is better."""

    warnings: tuple[str, ...]
    """Parameters that are at a bound, or that the data cannot determine."""

    case: LoadedCase
    """The :class:`Case` with the fitted values."""

    classical: "Fit | None" = None
    """The fit with the orders held at 1, if that was asked for."""

    _data: Sequence[Observations]

    def __str__(self) -> str:
        rows = [(name, each.value, each.stderr, *each.interval) for name, each in self.parameters.items()]
        table = Table(("parameter", "value", "std. error", "95% from", "to"), ("s", ".6g", ".3g", ".5g", ".5g"), rows)
        parts = [table.text()] if rows else []
        if len(rows) > 1:
            lower = [
                (name, *np.where(np.arange(len(rows)) <= i, self.correlations[i], None))
                for i, name in enumerate(self.parameters)
            ]
            parts.append(Table(("correlation", *self.parameters), ("s", *[".3f"] * len(rows)), lower).text())
        parts.append(f"{len(self.residuals)} points, RMSE {self.rmse:.6g}, AIC {self.aic:.2f}")
        if self.classical:
            gain = self.classical.aic - self.aic
            verdict = "neither model" if abs(gain) < 2 else "the fractional model" if gain > 0 else "ordinary diffusion"
            parts += [
                f"With the orders held at 1:\n\n{self.classical}",
                f"AIC differs by {abs(gain):.1f}, and favours {verdict}.",
            ]
        return "\n\n".join(parts)

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data, as ``--json`` prints it."""
        return {
            "parameters": {name: each._asdict() for name, each in self.parameters.items()},
            "correlations": self.correlations.tolist(),
            "points": len(self.residuals),
            "rmse": self.rmse,
            "aic": self.aic,
            "warnings": list(self.warnings),
            **({"classical": self.classical.to_dict()} if self.classical else {}),
        }

    def plot(self, path: PathLike | None = None) -> "Figure":
        """The data with the model, and the residuals below them."""
        from .plot import plot_fit

        return plot_fit(self._data, self.residuals, self.case, self.classical.case if self.classical else None, path)
