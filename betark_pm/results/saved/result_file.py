"""A result and its question to the bytes of their file, and back."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from betark_pm.design.schedule import locate
from betark_pm.design.specification import At, ITSQuestion, Question, as_list
from betark_pm.errors import FileFormatError, InputError, LimitError
from betark_pm.fitting.likelihood_fit import LikelihoodFit
from betark_pm.its.analysis import Analysis
from betark_pm.its.effects import window_periods
from betark_pm.its.fits import Fits
from betark_pm.render import its_sections, narrative
from betark_pm.results.saved import archive, records, stored_formula, stored_table
from betark_pm.text import printable
from betark_pm.version import __version__


class Saved(NamedTuple):
    result: Fits | LikelihoodFit
    question: Question


def _kept(kind: str, value: Any, **given: Any) -> Any:
    """The frozen twin of a value that computes its results when they are first read."""
    names = records.field_names(records.class_of(kind)).values()
    return records.make(kind, {n: given[n] if n in given else getattr(value, n) for n in names})


def _kept_fit(fit: LikelihoodFit, **given: Any) -> Any:
    mixture = None
    # An estimate that ran away may have no mixture, and is worth saving all the same.
    with suppress(LimitError, np.linalg.LinAlgError):
        mixture = fit.mixture
    return _kept("likelihood_fit", fit, kept_mixture=mixture, **given)


def _complete(analysis: Analysis) -> None:
    """Compute all that a report shows, so that none of it is left to a later release."""
    narrative.finding(analysis)
    its_sections.results(analysis)
    its_sections.checks(analysis, placebo=True)
    its_sections.of_paper(analysis, lags=True)
    for name in ("event_study", "unit_effects", "onset"):
        if name in analysis.answer.checks:
            getattr(analysis, name)


def _kept_its(fits: Fits, question: ITSQuestion) -> Saved:
    """Times are saved as the periods' own labels, which no later release reads in another way."""
    for asked in (ITSQuestion(), question):
        _complete(Analysis(fits, asked))

    def labels(times: Any) -> tuple[str, ...]:
        axis = fits.design.axis
        return tuple(axis.label(locate(axis, when, "at")) for when in as_list(times))

    window = question.window and labels(map(At, window_periods(fits.design, question.window)))
    question, paper = question.but(at=labels(question.at), window=window), fits.paper
    paper = _kept("paper", paper, attempt=paper.refusal or _kept_fit(paper.fit))
    answers = {name: answer.asked(question) for name, answer in fits.answers.items()}
    return Saved(_kept("its_result", fits, paper=paper, answers=answers), question)


def to_bytes(result: Fits | LikelihoodFit, question: Question) -> bytes:
    """The checks are those of the default report, of `question`'s, and any already run."""
    if isinstance(result, Fits):
        assert isinstance(question, ITSQuestion)
        saved = _kept_its(result, question)
    else:
        fit = _kept_fit(result, design=stored_formula.unevaluated(result.design))
        saved = Saved(fit, question.but(forecast=None))
    seen: dict[int, Any] = {}
    document = {"saved_by": __version__, "table": stored_table.write_table(result.design)}
    document |= {name: records.write(getattr(saved, name), seen) for name in ("question", "result")}
    data = archive.pack(document)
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
    except MemoryError as error:
        raise MemoryError(
            "There is not enough free memory to open the saved result. Close other programs, or "
            "use a larger machine."
        ) from error
    except Exception as error:
        if getattr(error, "code", None) in ("not-a-result", "newer-result", "result-too-large"):
            raise
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise FileFormatError(
            f"The saved result is damaged: {printable(reason[:200])}. Use another copy, or fit and "
            "save it again.",
            code="damaged-result",
        ) from error


def from_bytes(data: bytes, trusted: bool = False) -> Saved:
    with _damage_explained():
        document = archive.unpack(data)
        table, seen = stored_table.read_table(document["table"]), dict[int, Any]()
        if document["format_version"] == 1:
            from betark_pm.results.saved.format_1.convert import convert

            result, question = convert(document, table)
        else:
            question, result = (
                records.read(document[k], table, seen) for k in ("question", "result")
            )
        if not (isinstance(result, Fits | LikelihoodFit) and isinstance(question, Question)):
            raise ValueError("it holds no result")
    if trusted and isinstance(result, LikelihoodFit):
        result = replace(result, design=stored_formula.evaluated(result.design))
    return Saved(result, question)
