"""A fit or a ranking in a NetCDF file, from which it can be opened again and taken further.

The variables are its tables, for any reader. One more holds its records as JSON, which is data and never code.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import cattrs
import numpy as np

from ...._cases.case import Case, _build
from ...._cases.fit_settings import read_fit_table
from ...._cases.observations import Observations
from ...._fields.curve import Curve, as_table
from ...._results.storage import NEWEST_FORMAT, read_netcdf, stamp, write_netcdf
from ...._support.arrays import Array
from ...._support.errors import InputError, shown
from ...._support.files import PathLike
from ...._support.text_table import Table, printable
from ..findings import Finding
from ..inference.record import Chain, Profile, Record
from ..jobs import Study
from ..unknowns import Unknowns

_RECORDS = "fit_records"  # the name of the variable


class Stored(NamedTuple):
    kind: str  # "fit", whose second record is the classical one, or "ranking"
    records: Mapping[str, Record]
    label: str | None = None  # of the group that was saved, if it is only one


@attrs.frozen
class _Packed:
    """A record as plain data."""

    tables: dict[str, Any]
    folder: str
    readings: dict[str, Array]  # of the case's curve files
    varied: list[str]
    groups: dict[str, list[tuple[str, str, str, dict[str, Array]]]]  # the key, origin, unit and columns of each file
    findings: dict[str, Finding]
    failures: dict[str, str]
    profiles: dict[str, dict[str, Profile]]
    chains: dict[str, Chain]


def _converter() -> cattrs.Converter:
    converter = cattrs.Converter()
    converter.register_unstructure_hook_func(
        lambda kind: kind == Array, lambda array: [array.shape, array.ravel().tolist()]
    )
    converter.register_structure_hook_func(lambda kind: kind == Array, lambda given, _: np.reshape(given[1], given[0]))
    return converter


def write(stored: Stored, tables: Mapping[str, Table], path: Path) -> None:
    import xarray

    converter = _converter()
    packed = {name: converter.unstructure(_packed(each)) for name, each in stored.records.items()}
    text = json.dumps({"kind": stored.kind, "label": stored.label, "records": packed}, default=_as_json)
    variables = {_RECORDS: (f"{_RECORDS}_byte", np.frombuffer(text.encode(), dtype=np.int8))}
    for kind, table in tables.items():
        for heading, cells in zip(table.headings, zip(*table.rows, strict=True), strict=True):
            name = f"{kind}_{heading}".replace("[", "_").replace("]", "").encode("ascii", "backslashreplace").decode()
            variables[name.replace("\\", "")] = (kind, _column(cells))
    case = json.loads(json.dumps(next(iter(stored.records.values())).study.case.tables, default=_as_json))
    write_netcdf(xarray.Dataset(variables, attrs=stamp(case, NEWEST_FORMAT)), path)


def _column(cells: tuple[Any, ...]) -> Array:
    if any(isinstance(each, str) for each in cells):
        return np.array([printable(each or "") for each in cells], dtype=object)
    return np.array(cells, dtype=float)


def _as_json(value: object) -> object:
    if isinstance(value, Curve):
        return as_table(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping | range):
        return dict(value) if isinstance(value, Mapping) else list(value)
    raise InputError(f"The case holds {shown(value)}, which a file cannot store. Use a formula, or save .csv or .xlsx.")


def _packed(record: Record) -> _Packed:
    case, unknowns = record.study.case, record.study.unknowns
    groups = {
        label: [(each.source.key, each.origin, each.unit, dict(each.columns)) for each in data]
        for label, data in record.study.groups.items()
    }
    return _Packed(
        tables=json.loads(json.dumps(case.tables, default=_as_json)),
        folder=str(case.folder),
        readings=case._readings,
        varied=[*unknowns.parameters, *unknowns.curves],
        groups=groups,
        findings=dict(record.findings),
        failures={label: each for label, each in record.found.items() if isinstance(each, str)},
        profiles=record.profiles,
        chains=record.chains,
    )


def read(path: PathLike) -> Stored:
    dataset = read_netcdf(path)
    if _RECORDS not in dataset:
        raise InputError(f"{path} does not hold a fit. Open it with fdeframe.Solution.load or xarray.open_dataset.")
    try:
        whole = json.loads(dataset[_RECORDS].to_numpy().tobytes())
        packed = _converter().structure(whole["records"], dict[str, _Packed])
        return Stored(whole["kind"], {name: _record(each) for name, each in packed.items()}, whole["label"])
    except InputError:  # as for a plugin that is not loaded
        raise
    except (KeyError, TypeError, ValueError, cattrs.BaseValidationError) as error:
        raise InputError(f"{path} is damaged: its record of the fit cannot be read. Fit again.") from error


def _record(packed: _Packed) -> Record:
    case: Case = _build(packed.tables, Path(packed.folder), packed.readings)
    table = read_fit_table(case.tables["fit"], case.parameters, case.problem)
    sources = {each.key: each for each in table.sources}
    groups = {
        label: [Observations(sources[key], origin, columns, unit) for key, origin, unit, columns in data]
        for label, data in packed.groups.items()
    }
    unknowns = Unknowns.of(case, table).without(table.bounds.keys() - packed.varied)
    found = {label: packed.findings.get(label) or packed.failures[label] for label in groups}
    return Record(Study(case, groups, unknowns, table.starts), found, None, packed.profiles, packed.chains)
