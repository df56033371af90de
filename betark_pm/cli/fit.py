"""`betark-pm fit`."""

import argparse

from betark_pm.cli import flags, inputs, targets
from betark_pm.design.specification import FitOptions, FormulaSpecification, Question


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=inputs.FILE_HELP)
    flags.add(parser, FormulaSpecification, "the model and the data")
    flags.add(parser, FitOptions, "the fit")
    add = flags.add(parser, Question, "the results").add_argument
    add("--save", metavar="FILE", help="write the result with its data, for betark_pm.load")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    inputs.add_file_options(parser)


def run(args: argparse.Namespace) -> int:
    from betark_pm.design.build import formula_design
    from betark_pm.fitting.analysis import FormulaAnalysis
    from betark_pm.fitting.likelihood_fit import fit_likelihood
    from betark_pm.fitting.model import Model
    from betark_pm.render import fit_sections, json_fields

    question, options = flags.read(Question, args), flags.read(FitOptions, args)
    targets.check_targets(args, ["save"], "the data file")
    design = formula_design(inputs.load(args), flags.read(FormulaSpecification, args))
    analysis = FormulaAnalysis(fit_likelihood(Model(design), options), question)
    if args.json:
        text = json_fields.dumps(json_fields.of_formula(analysis), analysis.cautions, flags.spell)
    else:
        text = fit_sections.formula_summary(analysis).as_text(flags.spell)
    if args.save:
        from betark_pm.output import write_atomic
        from betark_pm.results.saved.result_file import to_bytes

        write_atomic(args.save, to_bytes(analysis.fit, question))
    print(text)
    return 0
