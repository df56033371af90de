"""A document of headed sections, shown as text in a terminal and as HTML in a notebook."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape

from betark_pm.text import printable

_WIDTH = 100


def once(rows: list[list[str]], columns: int = 1) -> list[list[str]]:
    """Blank the leading cells of a row where they repeat those of the row above."""
    repeats = [i > 0 and row[:columns] == rows[i - 1][:columns] for i, row in enumerate(rows)]
    return [
        [""] * columns + row[columns:] if same else row
        for row, same in zip(rows, repeats, strict=True)
    ]


@dataclass(frozen=True)
class Table:
    """Formatted cells. The first `labels` columns are aligned left, and the rest right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def text(self) -> str:
        lines = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "\n".join(
            "  ".join(
                cell.ljust(width) if i < self.labels else cell.rjust(width)
                for i, (cell, width) in enumerate(zip(line, widths, strict=True))
            ).rstrip()
            for line in lines
        )

    def html(self) -> str:
        def line(cells: Sequence[str], tag: str) -> str:
            sides = ["left"] * self.labels + ["right"] * (len(cells) - self.labels)
            return "".join(
                f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )

        body = "".join(f"<tr>{line(row, 'td')}</tr>" for row in self.rows)
        head = f"<thead><tr>{line(self.header, 'th')}</tr></thead>"
        return f'<div style="overflow-x:auto"><table>{head}<tbody>{body}</tbody></table></div>'


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs and tables. One with no blocks is not shown."""

    title: str
    blocks: Sequence[str | Table]

    def text(self, spell: Callable[[str], str] = str) -> str:
        title = printable(self.title)
        parts = [
            block.text()
            if isinstance(block, Table)
            else textwrap.fill(printable(spell(block)), _WIDTH, break_on_hyphens=False)
            for block in self.blocks
        ]
        return "\n".join([title, "=" * min(len(title), _WIDTH), *parts])

    def html(self, heading: str = "h4", spell: Callable[[str], str] = str) -> str:
        parts = [
            block.html() if isinstance(block, Table) else f"<p>{escape(spell(block))}</p>"
            for block in self.blocks
        ]
        return "\n".join([f"<{heading}>{escape(self.title)}</{heading}>", *parts])


class Summary:
    """What `summary()` returns. Print it, or leave it as the last line of a notebook cell."""

    def __init__(self, sections: Iterable[Section]) -> None:
        self._sections = [section for section in sections if section.blocks]

    def as_text(self, spell: Callable[[str], str] = str) -> str:
        """`spell` rewrites each paragraph."""
        return "\n\n".join(section.text(spell) for section in self._sections)

    def as_html(self, spell: Callable[[str], str] = str) -> str:
        return "\n".join(section.html(spell=spell) for section in self._sections)

    __str__ = __repr__ = as_text
    _repr_html_ = as_html
