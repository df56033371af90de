"""The kind of report that a file's name asks for."""

import os
from collections.abc import Callable
from pathlib import Path

from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis

Renderer = Callable[[Analysis, str | None, Callable[[str], str]], str | bytes]


def renderer(path: str | os.PathLike[str]) -> Renderer:
    suffix = Path(path).suffix.lower()
    if suffix in (".doc", ".odt", ".pdf", ".rtf"):
        raise InputError(
            f"A report cannot be written as {suffix}. End its name in .docx or .html.",
            code="bad-option",
            option="report",
        )
    if suffix == ".docx":
        from betark_pm.render import word_report

        return word_report.render
    from betark_pm.render import html_report

    return html_report.render
