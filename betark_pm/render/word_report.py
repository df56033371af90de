"""The report as a Word document: the finding, figures, tables and methods of a paper."""

import io
import itertools
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Mm, Pt, RGBColor

from betark_pm.its.analysis import Analysis
from betark_pm.render import report_figures
from betark_pm.render.contents import contents
from betark_pm.render.document import Section, Table
from betark_pm.render.methods import python_call
from betark_pm.text import xml_safe

DPI = 300
# In inches: A4 and Letter both hold this between their margins.
_WIDTH = 6.5
# Figures are drawn a little wider than the page, so that their letters come out at 8 points.
FIGURE_WIDTH = _WIDTH / 0.8
# A character of a table in the widest font that may stand in for ours, and a cell's margins.
_CHARACTER, _PADDING = 0.085, 0.1
_LONGEST_WORD = 22
_KEPT_WHOLE = 30
_RULE = 'w:val="single" w:sz="6" w:color="000000"'


def _typeset(text: str) -> str:
    """XML cannot hold control characters, and a line may break after a hyphen but not a minus."""
    return re.sub(r"(?<![^ (])-(?=\d)", "\u2212", xml_safe(text))


def _layout(table: Table) -> tuple[list[float], float]:
    """Widths in inches, and the type's size. Labels wrap and type shrinks; numbers stay whole."""
    least, most = [], []
    for i, (name, *cells) in enumerate(zip(table.header, *table.rows, strict=True)):
        words = name.split() + (" ".join(cells).split() if i < table.labels else cells)
        least.append(min(max(map(len, words), default=0), _LONGEST_WORD) * _CHARACTER + _PADDING)
        most.append(min(max(map(len, [name, *cells])), 60) * _CHARACTER + _PADDING)
    share = min(max((_WIDTH - sum(least)) / (sum(most) - sum(least) + 1e-9), 0), 1)
    widths = [low + share * (high - low) for low, high in zip(least, most, strict=True)]
    size = max(int(18 * min(_WIDTH / sum(least), 1)) / 2, 6)
    return [width * _WIDTH / sum(widths) for width in widths], size


def _sides(tag: str, form: str, *sides: str) -> object:
    lines = "".join(f"<w:{side} {form}/>" for side in sides)
    return parse_xml(f"<w:{tag} {nsdecls('w')}>{lines}</w:{tag}>")


class WordFile:
    def __init__(self, title: str) -> None:
        self._document = document = docx.Document()
        self._numbers = {"Table": itertools.count(1), "Figure": itertools.count(1)}
        page, about = document.sections[0], document.core_properties
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = Mm((210 - 25.4 * _WIDTH) / 2)
        page.top_margin = page.bottom_margin = Mm(20)
        about.title, about.author, about.comments = xml_safe(title)[:255], "", ""
        about.created = about.modified = datetime.now(UTC)
        self._style("Normal", 10, 6).font.name = "Arial"
        document.styles["Normal"].paragraph_format.widow_control = True
        self._style("Title", 17, 10)
        self._style("Heading 1", 13, 4).paragraph_format.space_before = Pt(12)
        self._style("Heading 2", 11, 4)
        self._style("Caption", 9, 4).paragraph_format.space_before = Pt(10)
        self._style("Cell", 9, 1).paragraph_format.space_before = Pt(1)
        self._style("Note", 9, 6).paragraph_format.space_before = Pt(4)
        self._style("Reference", 8, 2)
        self._style("Code", 8, 0).font.name = "Courier New"
        self.text(title, "Title")

    def _style(self, name: str, size: int, after: int) -> docx.styles.style.ParagraphStyle:
        styles = self._document.styles
        if name not in styles:
            styles.add_style(name, styles["Normal"].type).base_style = styles["Normal"]
        style: docx.styles.style.ParagraphStyle = styles[name]
        style.font.size, style.font.color.rgb = Pt(size), RGBColor(0, 0, 0)
        style.paragraph_format.space_after, style.paragraph_format.line_spacing = Pt(after), 1.05
        return style

    def text(self, text: str, style: str = "Normal", with_next: bool | None = None) -> None:
        shown = xml_safe(text) if style == "Code" else _typeset(text)
        paragraph = self._document.add_paragraph(shown, style)
        paragraph.paragraph_format.keep_with_next = with_next

    def part(self, heading: str, texts: Iterable[str], style: str = "Normal") -> None:
        for i, text in enumerate(texts):
            if not i:
                self.text(heading, "Heading 1", with_next=True)
            self.text(text, style)

    def methods(self, paragraphs: list[str], notes: list[str], references: list[str]) -> None:
        self.part("Methods", paragraphs)
        if notes:
            self.text(f"Notes on the data. {' '.join(notes)}")
        self.part("References", references, "Reference")

    def new_page(self, heading: str) -> None:
        self._document.add_paragraph(heading, "Heading 1").paragraph_format.page_break_before = True

    def _caption(self, kind: str, text: str) -> None:
        self.text(f"{kind} {next(self._numbers[kind])}. {text}", "Caption", kind == "Table")

    def figure(self, png: bytes, description: str, more: str) -> None:
        paragraph = self._document.add_paragraph()
        paragraph.paragraph_format.keep_with_next = True
        paragraph.add_run().add_picture(io.BytesIO(png), width=Inches(_WIDTH))
        self._document.element.xpath("//wp:docPr")[-1].set("descr", description)
        self._caption("Figure", f"{description}. {more}".strip())

    def table(self, table: Table, caption: str) -> None:
        """Ruled as journals ask: above and below the header, and at the foot."""
        self._caption("Table", caption)
        inches, size = _layout(table)
        lines, widths = [table.header, *table.rows], list(map(Inches, inches))
        grid, style = (
            self._document.add_table(len(lines), len(widths)),
            self._document.styles["Cell"],
        )
        grid.autofit = False
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = width
        for i, (row, line) in enumerate(zip(grid.rows, lines, strict=True)):
            for j, (cell, text) in enumerate(zip(row.cells, line, strict=True)):
                cell.width, paragraph = widths[j], cell.paragraphs[0]
                paragraph.style = style
                font = paragraph.add_run(_typeset(text)).font
                font.bold, font.size = i == 0, Pt(size)
                paragraph.alignment = None if j < table.labels else WD_ALIGN_PARAGRAPH.RIGHT
                paragraph.paragraph_format.keep_with_next = i < min(len(table.rows), _KEPT_WHOLE)
        element = self._document.element.xpath("//w:tbl")[-1]
        layout = element.xpath("w:tblPr/w:tblLayout")[0]
        layout.addprevious(_sides("tblBorders", _RULE, "top", "bottom"))
        layout.addnext(_sides("tblCellMar", 'w:w="60" w:type="dxa"', "left", "right"))
        element.tr_lst[0].get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))
        for heading in element.tr_lst[0].tc_lst:
            heading.get_or_add_tcPr().append(_sides("tcBorders", _RULE, "bottom"))

    def sections(self, sections: Iterable[Section], spell: Callable[[str], str]) -> None:
        """A section with a table gives it its title as a caption, and its paragraphs as notes."""
        for section in sections:
            has_table = any(isinstance(block, Table) for block in section.blocks)
            if section.blocks and not has_table:
                self.text(section.title, "Heading 2")
            for block in section.blocks:
                if isinstance(block, Table):
                    self.table(block, section.title)
                elif block.startswith("* "):
                    self.text(spell(block[2:]), "List Bullet")
                else:
                    self.text(spell(block), "Note" if has_table else "Normal")

    def packed(self) -> bytes:
        self._document.save(buffer := io.BytesIO())
        return buffer.getvalue()


def render(
    analysis: Analysis, command: str | None, spell: Callable[[str], str] = str, full: bool = False
) -> bytes:
    """`spell` rewrites the options that the cautions name."""
    report, sizes = contents(analysis, spell, full), report_figures.sizes(analysis)
    paper = WordFile(report.title)

    def figures(names: Iterable[str]) -> None:
        for name in filter(sizes.__contains__, names):
            width, height = sizes[name][0]
            size = FIGURE_WIDTH, min(height * FIGURE_WIDTH / width, 10)
            png = report_figures.png(analysis, name, size, DPI)
            more = report_figures.main_caption(analysis) if name == "main" else ""
            paper.figure(png, report_figures.DESCRIPTIONS[name], more)

    paper.part("Finding", [report.finding])
    if report.warnings:
        paper.text("Read this with the cautions below.")
    figures(["main"])
    paper.sections([report.effects], spell)
    paper.part("Cautions", [*report.warnings, *report.limits], "List Bullet")
    paper.methods(report.methods, report.notes, report.references)
    if full:
        of_checks = ["sensitivity", "residuals"]
        paper.new_page("Further results")
        paper.sections(report.results, spell)
        figures(name for name in sizes if name not in ["main", *of_checks])
        paper.text("Checks", "Heading 1")
        paper.sections(report.checks, spell)
        figures(of_checks)
    call = command or python_call(analysis, "report.docx", full)
    paper.part("To reproduce", call.split("\n"), "Code")
    return paper.packed()
