"""An ITS analysis in about thirty lines: the finding, the effects and the cautions."""

from betark_pm.its.analysis import Analysis
from betark_pm.render import fit_sections, narrative
from betark_pm.render.cells import cells, header
from betark_pm.render.document import Section, Summary, Table
from betark_pm.render.its_sections import beside, placebos, when_label


def effects(analysis: Analysis) -> Section:
    table, scale, rows = analysis.answer.effects, analysis.design.scale, []
    for when, row in table.xs("difference", level="measure").iterrows():
        if not (analysis.design.schedule.count > 1 and when.startswith(("first", "last"))):
            values = scale.bare.alike(*table.loc[when, "estimate"][["fitted", "counterfactual"]])
            change = narrative.relative(table.loc[when])
            label = f"{when_label(when)}, {row['period']}"
            rows.append([label, *values, *cells(row, scale.points), change])
    names = ["Period", "Fitted", "Expected", "Difference", *header(analysis.level)[1:], "Relative"]
    return Section(f"Effects ({analysis.answer.wording.label}; {scale.unit})", [Table(names, rows)])


def opening(analysis: Analysis) -> Summary:
    """The finding, which needs none of the fits that stand beside it."""
    design = analysis.design
    data = f"{fit_sections.data_line(design, len(design.y))} {narrative.design_line(design)}"
    first = Section(narrative.title(design), [narrative.finding(analysis), data])
    if "paper_table" not in analysis.answer.checks:
        return Summary([first, effects(analysis)])
    table = fit_sections.paper_table(analysis.paper.fit, analysis.level)
    return Summary([first, table, effects(analysis)])


def rest(analysis: Analysis) -> Summary:
    remarks = [*(f"Warning: {caution}" for caution in analysis.cautions), *analysis.notes]
    return Summary(
        [
            beside(analysis),
            fit_sections.forecast_section(analysis.design, analysis.forecast, analysis.level),
            *(placebos(analysis) if analysis.question.placebo else []),
            fit_sections.bullets("Warnings and notes", [*remarks, "`full` shows every table."]),
        ]
    )
