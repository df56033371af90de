"""The report on many series as a Word document."""

from collections.abc import Callable

from betark_pm.its.many.run import ManyAnalysis
from betark_pm.render import doubts, many_figure, many_text, small_charts
from betark_pm.render.references import cited
from betark_pm.render.word_report import DPI, FIGURE_WIDTH, WordFile

# In inches as drawn: what the first page has room for under the finding and the table.
_TALLEST = 7


def render(
    many: ManyAnalysis, command: str | None, spell: Callable[[str], str] = str, full: bool = False
) -> bytes:
    """`spell` rewrites the options that the messages name."""
    paper, methods = WordFile(many_text.title(many)), many_text.methods(many)
    warnings = [each.message for each in many.cautions] if full else doubts.plain(many.cautions)
    warnings += [*map(str, many_text.problems(many).blocks), many_text.assumption(many)]
    notes = many.notes if full else doubts.plain_notes(many.notes)
    paper.part("Finding", [many_text.finding(many)])
    paper.sections([many_text.pooled(many)], spell)
    size = FIGURE_WIDTH, min(many_figure.size(many)[1], _TALLEST)
    paper.figure(many_figure.png(many, size, DPI), many_figure.caption(many), "")
    paper.part("Cautions", map(spell, warnings), "List Bullet")
    paper.methods(methods, list(map(spell, notes)), cited(methods))
    paper.part("To reproduce", [command or many_text.python_call(many)], "Code")
    paper.new_page("Each series")
    paper.text(small_charts.legend(many, full))
    for png, description in small_charts.sheets(many, full, FIGURE_WIDTH, DPI):
        paper.figure(png, description, "")
    if full:
        paper.sections([many_text.each_series(many, True)], spell)
    return paper.packed()
