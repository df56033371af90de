"""The kind of report that a file's name asks for."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from betark_pm.errors import InputError

Renderer = Callable[[Any, str | None, Callable[[str], str], bool], str | bytes]
"""From an analysis, its command, what spells options, and whether the report is the full one."""


def renderer(path: str | os.PathLike[str], many: bool = False) -> Renderer:
    """Refuses a name that promises a kind of file that is not written."""
    suffix = Path(path).suffix.lower()
    if suffix in (".doc", ".odt", ".pdf", ".rtf"):
        raise InputError(
            f"A report cannot be written as {suffix}. End its name in .docx or .html.",
            code="bad-option",
            option="report",
        )
    if suffix == ".docx":
        from betark_pm.render import many_word, word_report

        return many_word.render if many else word_report.render
    from betark_pm.render import html_report, many_report

    return many_report.render if many else html_report.render
