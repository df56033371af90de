"""A result to the bytes of its file, and back."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from betark_pm import limits
from betark_pm.design.build import its_design, vary
from betark_pm.design.specification import FitOptions, ITSQuestion, ITSSpecification
from betark_pm.errors import FileFormatError, InputError, LimitError
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.fitting.model import Model
from betark_pm.its.analysis import Analysis
from betark_pm.its.fits import Designs, Fits
from betark_pm.render import its_sections, narrative
from betark_pm.results.saved import archive, stored_design, stored_estimates
from betark_pm.results.saved.plain_values import (
    Record,
    read_cell,
    read_frame,
    read_messages,
    write_cell,
    write_frame,
    write_messages,
)
from betark_pm.text import printable
from betark_pm.version import __version__


def _complete(analysis: Analysis) -> None:
    """Compute all that a report shows, so that none of it is left to a later release."""
    narrative.finding(analysis)
    its_sections.results(analysis)
    its_sections.checks(analysis, placebo=True)
    its_sections.of_paper(analysis, lags=True)
    _ = analysis.series, analysis.cautions
    if analysis.method == "adaptive":
        _ = analysis.event_study, analysis.unit_effects


def _write_check(key: tuple[str, str, float], check: pd.DataFrame | InputError) -> Record:
    found: Record = dict(zip(("check", "method", "level"), key, strict=True))
    if isinstance(check, InputError):
        return found | {"refused": write_messages([check])}
    leads = {name: write_cell(p) for name, p in check.attrs.items() if name == "leads_p_value"}
    return found | {"table": write_frame(check)} | leads


def _read_check(stored: Record) -> pd.DataFrame | InputError:
    if "refused" in stored:
        return _refusal(stored["refused"])
    frame = read_frame(stored["table"])
    frame.attrs = {name: read_cell(p) for name, p in stored.items() if name == "leads_p_value"}
    return frame


def _refusal(stored: list[Record]) -> InputError:
    if not isinstance(error := read_messages(stored)[0], InputError):
        raise ValueError("a refusal is of the wrong kind")
    return error


def _write_paper(fits: Fits) -> Record:
    if fits.no_likelihood:
        return {"refused": write_messages([fits.no_likelihood])}
    return stored_estimates.write_likelihood(fits.likelihood) | {
        "rows": stored_design.write_rows(fits.likelihood.design),
        "lag_selection": "selection" in vars(fits.designs.paper)
        and stored_estimates.write_selection(fits.designs.paper.selection),
        "marginal_gap": write_cell(fits.marginal_gap),
        "too_large": write_messages(fits.too_large),
        "all_cautions": write_messages(fits.paper_cautions),
    }


def _read_paper(designs: Designs, stored: Record) -> Record:
    if "refused" in stored:
        return {"no_likelihood": _refusal(stored["refused"])}
    family = designs.first.spec.family if stored["family"] == "beta" else stored["family"]
    design = vary(designs.first, keep_bounds=False, family=family)
    stored_design.check_rows(design, stored["rows"])
    vars(designs)["paper"] = Model(design)
    if stored["lag_selection"]:
        vars(designs.paper)["selection"] = stored_estimates.read_selection(stored["lag_selection"])
    return {
        "likelihood": stored_estimates.read_likelihood(design, stored),
        "no_likelihood": None,
        "marginal_gap": float(read_cell(stored["marginal_gap"])),
        "too_large": read_messages(stored["too_large"]),
        "paper_cautions": read_messages(stored["all_cautions"]),
    }


def _write_its(fits: Fits) -> Record:
    found: Record = {
        "kind": "its",
        "software": fits.software,
        "method": fits.method,
        "fit_options": stored_design.write_options(fits.options),
        "keeps_0_and_1": fits.design.spec.keep_bounds,
        "paper": _write_paper(fits),
        "comparator": stored_estimates.write_fit(fits.comparator),
        "adaptive": None,
        "checks": [_write_check(key, check) for key, check in fits.checks.items()],
    }
    if "adaptive" in vars(fits):
        from betark_pm.results.saved.stored_adaptive import write_adaptive

        found["adaptive"] = write_adaptive(fits.adaptive) | {
            "cautions": write_messages(fits.adaptive_cautions),
        }
    return found


def _read_its(document: Record) -> Fits:
    """Each estimate goes where `Fits` would keep it once computed."""
    options = document["specification"] | {"keep_bounds": document["keeps_0_and_1"]}
    spec = stored_design.read_options(ITSSpecification, options)
    designs = Designs(its_design(stored_design.read_table(document["table"]), spec))
    stored_design.check_rows(designs.first, document["rows"])
    fits = Fits(designs, stored_design.read_options(FitOptions, document["fit_options"]))
    known = vars(fits)
    known |= _read_paper(designs, document["paper"])
    known |= {"method": ITSQuestion(method=document["method"]).method}
    known |= {"software": dict(document["software"])}
    compared = designs.first if fits.no_likelihood else fits.likelihood.design
    known["comparator"] = stored_estimates.read_comparator(compared, document["comparator"])
    if stored := document["adaptive"]:
        from betark_pm.results.saved.stored_adaptive import read_adaptive

        known["adaptive"] = read_adaptive(designs.exact, stored)
        known["adaptive_cautions"] = read_messages(stored["cautions"])
    for each in document["checks"]:
        fits.checks[each["check"], each["method"], each["level"]] = _read_check(each)
    return fits


def to_bytes(fitted: Fits | LikelihoodFit, question: ITSQuestion | None = None) -> bytes:
    """The checks are those of the default report, of `question`'s, and any already run."""
    document: Record
    if isinstance(fitted, Fits):
        for asked in [ITSQuestion()] + ([question] if question else []):
            _complete(Analysis(fitted, asked))
        document = _write_its(fitted)
    else:
        document = {"kind": "formula", "paper": stored_estimates.write_likelihood(fitted)}
    data = archive.pack(
        {"saved_by": __version__, "specification": stored_design.write_options(fitted.design.spec)}
        | document
        | {"table": stored_design.write_table(fitted.design)}
        | {"rows": stored_design.write_rows(fitted.design)}
    )
    # A file that will not open is found out now, while the fit is still at hand.
    try:
        from_bytes(data)
    except FileFormatError as error:
        raise InputError(
            f"This result would not open again ({error.__cause__}), so it was not saved. Convert "
            "its columns to plain numbers, text or dates, and fit again.",
            code="cannot-save",
        ) from error
    return data


@contextmanager
def _damage_explained() -> Iterator[None]:
    """A file can be wrong in any way, and each library on the way has its own errors for that."""
    try:
        yield
    except Exception as error:
        if getattr(error, "code", None) in ("not-a-result", "newer-result", "result-too-large"):
            raise
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise FileFormatError(
            f"The saved result is damaged: {printable(reason[:200])}. Use another copy, or fit and "
            "save it again.",
            code="damaged-result",
        ) from error


def _check_size(size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise LimitError(
            f"A saved result can have at most {limits.MAX_FILE_BYTES // 2**20} MB. Fit fewer units "
            "or longer periods.",
            code="result-too-large",
        )


def from_bytes(data: bytes, trusted: bool = False) -> Fits | LikelihoodFit:
    _check_size(len(data))
    with _damage_explained():
        document = archive.unpack(data)
        if document["kind"] == "its":
            return _read_its(document)
        design = stored_design.read_formula_design(document, trusted)
        stored_design.check_rows(design, document["rows"])
        return stored_estimates.read_likelihood(design, document["paper"])
