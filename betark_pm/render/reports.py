"""The kind of report that a file's name asks for."""

import os
from collections.abc import Callable
from pathlib import Path

from betark_pm.errors import InputError
from betark_pm.its.analysis import Analysis

Renderer = Callable[[Analysis, str | None, Callable[[str], str]], str | bytes]


def check_name(path: str | os.PathLike[str], many: bool = False) -> str:
    """The name's suffix, unless it promises a kind of file that is not written."""
    suffix = Path(path).suffix.lower()
    if suffix in (".doc", ".odt", ".pdf", ".rtf") or (many and suffix == ".docx"):
        kind, allowed = (" of many series", ".html") if many else ("", ".docx or .html")
        raise InputError(
            f"A report{kind} cannot be written as {suffix}. End its name in {allowed}.",
            code="bad-option",
            option="report",
        )
    return suffix


def renderer(path: str | os.PathLike[str]) -> Renderer:
    if check_name(path) == ".docx":
        from betark_pm.render import word_report

        return word_report.render
    from betark_pm.render import html_report

    return html_report.render
