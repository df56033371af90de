"""A study's folder: a manifest, and one checkpoint for each finished cell.

Later releases must read format 1, which docs/formats.md specifies.
"""

import io
import json
import os
import zipfile
from collections.abc import Iterable
from dataclasses import fields
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np

from betark_pm.checks import emit
from betark_pm.errors import BetarkWarning, InputError
from betark_pm.output import write_atomic
from betark_pm.simulate.replicate import Replications
from betark_pm.study.workload import Cell, StudyWorkload
from betark_pm.version import __version__

FORMAT_VERSION = 1

_MANIFEST, _CHECKPOINTS = "manifest.json", "checkpoints"
_ELSEWHERE = "Choose another folder for `out`"
_DAMAGE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


def _software() -> str:
    return f"betark_pm {__version__}, numpy {np.__version__}"


def _check_version(header: dict[str, Any], path: Path) -> None:
    if header["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {header['format_version']!r}, and this release reads "
            f"version {FORMAT_VERSION}. {_ELSEWHERE}, or upgrade betark-pm.",
            code="format-version",
        )


class Store:
    """Opens or starts the folder of `workload`. `outputs` match the files that the study writes."""

    def __init__(
        self, folder: str | os.PathLike[str], workload: StudyWorkload, outputs: Iterable[str]
    ) -> None:
        if not os.fspath(folder):
            raise InputError("The folder's name is empty. Give `out` one, such as 'study'.")
        self.folder, self.workload = Path(folder).expanduser(), workload
        self._started_by = _software()
        try:
            if (self.folder / _MANIFEST).exists():
                self._resume()
            else:
                self._start(outputs)
            (self.folder / _CHECKPOINTS).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot use {folder} as a folder: {error.strerror or error}. {_ELSEWHERE}."
            ) from error

    def _start(self, outputs: Iterable[str]) -> None:
        for pattern in (_CHECKPOINTS, *outputs):
            # Some disks ignore letter case.
            alike = (path for path in self.folder.glob("*") if fnmatch(path.name.lower(), pattern))
            if taken := next(alike, None):
                raise InputError(
                    f"{self.folder} holds {taken.name} but no study's manifest, and the study "
                    f"could write over it. {_ELSEWHERE}."
                )
        self.folder.mkdir(parents=True, exist_ok=True)
        manifest = {
            "format_version": FORMAT_VERSION,
            "software": _software(),
            **self.workload.settings(),
            "cells": {cell.key: cell.describe() for cell in self.workload.cells},
        }
        write_atomic(self.folder / _MANIFEST, json.dumps(manifest, indent=1) + "\n")

    def _resume(self) -> None:
        path = self.folder / _MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
            _check_version(manifest, path)
            changes = [
                f"{name} is {manifest[name]} there and {value} here"
                for name, value in self.workload.settings().items()
                if manifest[name] != value
            ]
            if set(manifest["cells"]) != {cell.key for cell in self.workload.cells}:
                changes.append("its cells are different")
            self._started_by = manifest["software"]
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{path} cannot be read as a manifest. {_ELSEWHERE}.") from error
        if changes:
            raise InputError(
                f"{self.folder} holds a study of another design: {'; '.join(changes)}. "
                f"{_ELSEWHERE}, or repeat that study's options to resume it.",
                code="other-study",
            )

    def _path(self, cell: Cell) -> Path:
        return self.folder / _CHECKPOINTS / f"{cell.key}.npz"

    def _header(self, cell: Cell) -> dict[str, Any]:
        settings = self.workload.settings()
        return {"format_version": FORMAT_VERSION, **settings, "cell": cell.describe()}

    def save(self, cell: Cell, found: Replications) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, header=json.dumps(self._header(cell)), **vars(found))
        write_atomic(self._path(cell), buffer.getvalue())

    def load(self, cell: Cell) -> Replications:
        path = self._path(cell)
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as arrays:
            header = json.loads(str(arrays["header"]))
            _check_version(header, path)
            if header != self._header(cell):
                raise InputError(
                    f"{path} comes from a study of another design. Delete it, and its cell will "
                    "be run again."
                )
            return Replications(*(arrays[field.name] for field in fields(Replications)))

    def _finished(self, cell: Cell) -> bool:
        try:
            self.load(cell)
        except InputError:
            raise
        except FileNotFoundError:
            return False
        except _DAMAGE:
            message = f"{self._path(cell)} is damaged, so its cell is run again."
            emit([BetarkWarning(message, code="damaged-checkpoint")])
            return False
        return True

    def unfinished(self, cells: Iterable[Cell]) -> list[Cell]:
        left = [cell for cell in cells if not self._finished(cell)]
        if left and self._started_by != _software():
            message = (
                f"{self.folder} was started with {self._started_by} and continues with "
                f"{_software()}. For numbers that one installation reproduces, use a new folder."
            )
            emit([BetarkWarning(message, code="other-software")])
        return left
