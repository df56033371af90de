"""What a report on one analysis holds, whatever kind of file it is written as."""

from collections.abc import Callable
from typing import NamedTuple

from betark_pm.its.analysis import Analysis
from betark_pm.render import doubts, its_sections, narrative
from betark_pm.render.document import Section
from betark_pm.render.methods import methods
from betark_pm.render.references import cited


class Contents(NamedTuple):
    """`results` and `checks` are the full report's appendix."""

    title: str
    finding: str
    effects: Section
    warnings: list[str]
    """The fit's own cautions. `limits` follow them, and every analysis has some."""
    limits: list[str]
    methods: list[str]
    notes: list[str]
    references: list[str]
    results: list[Section]
    checks: list[Section]


def contents(analysis: Analysis, spell: Callable[[str], str], full: bool) -> Contents:
    """`spell` rewrites the options that the cautions name."""
    cautions, paragraphs = analysis.cautions, methods(analysis, full)
    warnings = [caution.message for caution in cautions] if full else doubts.plain(cautions)
    return Contents(
        narrative.title(analysis.design),
        narrative.finding(analysis),
        its_sections.effects(analysis, full=False),
        list(map(spell, warnings)),
        [doubts.assumption(analysis), *doubts.of_checks(analysis)],
        paragraphs,
        list(map(spell, analysis.notes if full else doubts.plain_notes(analysis.notes))),
        cited(paragraphs),
        its_sections.results(analysis) if full else [],
        [*its_sections.checks(analysis, True), *its_sections.of_paper(analysis, True)]
        if full
        else [],
    )
