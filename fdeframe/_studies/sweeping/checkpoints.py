"""Finished runs, kept beside the output until the sweep is whole, each under a hash of all that it depends on."""

import contextlib
import functools
import hashlib
import json
import os
import shutil
import sys
import sysconfig
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._bases.problem import curves_of
from ..._cases.case import Case
from ..._fields.curve import Curve, as_table
from ..._registry import plugin_files
from ..._results.solution import Solution
from ..._results.storage import from_dataset, read_netcdf, to_dataset, write_netcdf
from ..._support.errors import InputError, warn
from ..._support.files import DRAFT_PREFIX
from ..._support.version import __version__
from ..parallel.task import Outcome


@contextlib.contextmanager
def checkpoints_of(out: Path) -> Iterator["Checkpoints"]:
    """The finished runs for this output, which no other sweep may use meanwhile.

    The lock is the operating system's, so it ends with a process that is killed.
    """
    import filelock

    real = out.resolve()
    lock = filelock.FileLock(real.with_name(f".{real.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"Another sweep is writing {out}. Wait for it to end, or choose another output.") from None
    except (OSError, NotImplementedError) as error:  # some network disks have no locks
        warn(f"Cannot lock {out}: {error}. Start no other sweep to it while this one runs.")
    try:
        store = Checkpoints(out)
        try:
            yield store
        finally:
            store.tidy()
    finally:
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


class Checkpoints:
    """A run's file is named by its fingerprint, so a changed case can never pick it up."""

    def __init__(self, out: Path) -> None:
        self.folder = out.with_name(out.name + ".runs")
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {self.folder} for finished runs: {error.strerror}.") from error

    def read(self, fingerprint: str) -> Outcome | None:
        """The run with its warnings, or None if it has no sound file."""
        with contextlib.suppress(InputError):
            if (path := self._path(fingerprint)).exists():
                dataset = read_netcdf(path)
                warnings = tuple(json.loads(dataset.attrs.get("warnings", "[]")))
                return Outcome(from_dataset(dataset, path, Solution), warnings=warnings)
        return None

    def write(self, fingerprint: str, outcome: Outcome) -> None:
        dataset = to_dataset(outcome.result).assign_attrs(warnings=json.dumps(outcome.warnings))
        write_netcdf(dataset, self._path(fingerprint))

    def clear(self, fingerprints: Iterable[str]) -> None:
        for fingerprint in fingerprints:
            self._path(fingerprint).unlink(missing_ok=True)

    def tidy(self) -> None:
        """Remove what a killed sweep left half written, and the folder unless it holds runs."""
        for draft in self.folder.glob(f"{DRAFT_PREFIX}*"):
            shutil.rmtree(draft, ignore_errors=True)
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _path(self, fingerprint: str) -> Path:
        return self.folder / f"{fingerprint}.nc"


class Fingerprints:
    """Covers the case, the version, the packages of its plugins, and the user's modules that those may use.

    What cannot be read, such as a Python function in a case, makes a run unlike any other.
    """

    def __init__(self) -> None:
        files = {name: getattr(module, "__dict__", {}).get("__file__") for name, module in list(sys.modules.items())}
        self._files = {name: file for name, file in files.items() if isinstance(file, str)}
        self._of_packages = functools.cache(self._hash_sources)

    def of_case(self, case: Case, classes: Iterable[type]) -> str:
        """With what it has read from files."""
        read = {"curves": curves_of(case.problem), "t_end": case.problem.t_end}
        if isinstance(mesh := case.problem.domain.get("mesh"), str):
            read["mesh"] = hashlib.sha256(Path(mesh).read_bytes()).hexdigest()
        return self.of({**case.tables, **read}, classes)

    def of(self, tables: Mapping[str, Any], classes: Iterable[type]) -> str:
        def plain(value: object) -> object:
            if isinstance(value, Curve):
                return as_table(value)
            return value.tolist() if isinstance(value, np.ndarray | np.generic) else uuid.uuid4().hex

        packages = {_package(base.__module__) for cls in classes for base in cls.__mro__}
        sources = self._of_packages(frozenset(packages - {"builtins", "abc", "fdeframe"}))
        case = {name: table for name, table in tables.items() if name != "fit"}
        text = json.dumps([__version__, case, sources], sort_keys=True, default=plain)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def _hash_sources(self, packages: frozenset[str]) -> str:
        folders = tuple(f"{Path(self._files[name]).parent}{os.sep}" for name in packages & self._files.keys())
        libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
        names = set(packages)
        for name, file in self._files.items():
            is_own = not file.startswith(libraries) and _package(name) not in ("fdeframe", "__main__", "__mp_main__")
            if _package(name) in packages or (is_own and (file.startswith(folders) or name in plugin_files.imported)):
                names.add(name)
        digest = hashlib.sha256(b"".join(plugin_files.loaded.values()))
        for name in sorted(names):
            try:
                digest.update(Path(self._files[name]).read_bytes())
            except (KeyError, OSError):
                digest.update(uuid.uuid4().bytes)
        return digest.hexdigest()


def _package(module: str) -> str:
    return module.partition(".")[0]
