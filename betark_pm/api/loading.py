"""Open a saved result."""

import os
from functools import cached_property
from pathlib import Path

from betark_pm.api.beta_ar import BetaAR
from betark_pm.api.its import ITS
from betark_pm.checks import emit
from betark_pm.design.arrays import Design
from betark_pm.errors import InputError
from betark_pm.fitting.model import Model
from betark_pm.its.designs import Designs
from betark_pm.its.fits import Fits
from betark_pm.results.beta_ar import BetaARResults
from betark_pm.results.its import ITSResults
from betark_pm.results.saved.archive import check_size
from betark_pm.results.saved.result_file import from_bytes

_CHUNK = 2**20


class _SavedITS(ITS):
    def __init__(self, designs: Designs) -> None:
        self._designs = designs


class _SavedBetaAR(BetaAR):
    def __init__(self, design: Design) -> None:
        self._design = design

    @cached_property
    def _model(self) -> Model:  # type: ignore[override]
        """Its checks are for a new fit, so they wait for one."""
        return Model(self._design)


def load(path: str | os.PathLike[str], *, trusted: bool = False) -> ITSResults | BetaARResults:
    """Open a result that `save` wrote, without fitting it again.

    Parameters
    ----------
    path : str or path
    trusted : bool, default False
        Evaluate a saved `BetaAR` formula, which can run any code. Only forecasts and predictions
        for new rows need that, and an `ITS` never does.

    Returns
    -------
    ITSResults or BetaARResults
        Its cautions are issued again, as they were by the fit. If the command saved it, the
        defaults of `method`, `level`, `at` and `window` are those that the command was given.

    Examples
    --------
    >>> import tempfile
    >>> import betark_pm as bp
    >>> data = bp.simulate_its(length=100, start=0.3, step=-0.2, rho=[0.4], seed=1)
    >>> fit = bp.BetaAR("y ~ t", data).fit(engine="newton")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/result.betark")
    ...     again = bp.load(f"{folder}/result.betark")
    >>> again.tidy().equals(fit.tidy())
    True
    """
    if not isinstance(trusted, bool):
        raise InputError(f"`trusted` must be True or False, not {trusted!r}.", code="bad-option")
    try:
        with Path(path).expanduser().open("rb") as file:
            chunks: list[bytes] = []
            while chunk := file.read(_CHUNK):
                check_size(len(chunks) * _CHUNK + len(chunk))
                chunks.append(chunk)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Check the path."
        ) from error
    found, question = from_bytes(b"".join(chunks), trusted)
    result: BetaARResults
    if isinstance(found, Fits):
        result = ITSResults(_SavedITS(found.paper.designs), found, question)
    else:
        result = BetaARResults(_SavedBetaAR(found.design), found, question)
    emit(result.cautions)
    return result
