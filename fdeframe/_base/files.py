"""Writes files whole or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TypeAlias

from .errors import FdeError, InputError

PathLike: TypeAlias = str | os.PathLike[str]


def check_writable(path: PathLike, suffixes: Collection[str]) -> Path:
    """Refuse a path that cannot be written, so that no work is spent first."""
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}: the name must end in one of {', '.join(suffixes)}.")
    try:
        real = target.resolve()
        if real.exists() and not (real.is_file() and os.access(real, os.W_OK)):
            raise InputError(f"Cannot write {path}: it is a folder or is read-only. Choose another name.")
        if not real.parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no folder {target.parent}. Create it first.")
        with tempfile.TemporaryFile(dir=real.parent):
            return target
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path, which takes the place of `path` only if the block succeeds."""
    target = Path(path).resolve()
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".fdeframe-") as folder:
            draft = Path(folder) / Path(path).name
            yield draft
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise FdeError(f"Could not write {path}: {error.strerror or error}. Nothing was changed.") from error
