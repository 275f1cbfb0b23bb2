"""Finished runs, kept beside the output until the sweep is whole."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

from ..._results.solution import Solution
from ..._support.errors import InputError


class Checkpoints:
    """A run's file is named by its fingerprint, so a changed case can never pick it up."""

    def __init__(self, out: Path) -> None:
        self.folder = out.with_name(out.name + ".runs")
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot make the folder {self.folder} for finished runs: {error.strerror}.") from error

    def read(self, fingerprint: str) -> Solution | None:
        with contextlib.suppress(InputError):
            return Solution.load(self._path(fingerprint)) if self._path(fingerprint).exists() else None
        return None

    def write(self, fingerprint: str, solution: Solution) -> None:
        solution.save(self._path(fingerprint))

    def clear(self, fingerprints: Iterable[str]) -> None:
        """Remove these runs, and the folder unless it holds those of another sweep."""
        for fingerprint in fingerprints:
            self._path(fingerprint).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _path(self, fingerprint: str) -> Path:
        return self.folder / f"{fingerprint}.nc"
