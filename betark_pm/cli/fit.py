"""`betark-pm fit`."""

import argparse

from betark_pm.cli import flags, inputs
from betark_pm.design.specification import FitOptions, FormulaSpecification, Question


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=inputs.FILE_HELP)
    flags.add(parser, FormulaSpecification, "the model and the data")
    flags.add(parser, FitOptions, "the fit")
    add = flags.add(parser, Question, "the results").add_argument
    add("--json", action="store_true", help="print one JSON object and nothing else")
    inputs.add_file_options(parser)


def run(args: argparse.Namespace) -> int:
    from betark_pm.design.build import formula_design
    from betark_pm.fitting.analysis import FormulaAnalysis
    from betark_pm.fitting.likelihood_fit import fit_likelihood
    from betark_pm.fitting.model import Model
    from betark_pm.render import fit_sections, json_fields

    question, options = flags.read(Question, args), flags.read(FitOptions, args)
    design = formula_design(inputs.load(args), flags.read(FormulaSpecification, args))
    analysis = FormulaAnalysis(fit_likelihood(Model(design), options), question)
    if args.json:
        print(json_fields.dumps(json_fields.of_formula(analysis), analysis.cautions, flags.spell))
    else:
        print(fit_sections.formula_summary(analysis).as_text(flags.spell))
    return 0
