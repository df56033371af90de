"""Open a saved result."""

import os
from pathlib import Path

from betark_pm import limits
from betark_pm.api.beta_ar import BetaAR
from betark_pm.api.its import ITS
from betark_pm.checks import check_choice, emit
from betark_pm.errors import InputError
from betark_pm.fitting.model import Model
from betark_pm.its.fits import Designs, Fits
from betark_pm.results.beta_ar import BetaARResults
from betark_pm.results.its import ITSResults
from betark_pm.results.saved.result_file import from_bytes


class _SavedITS(ITS):
    def __init__(self, designs: Designs) -> None:
        self._designs = designs


class _SavedBetaAR(BetaAR):
    def __init__(self, model: Model) -> None:
        self._model = model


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
        Its cautions are issued again, as they were by the fit.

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
    check_choice("trusted", trusted, [False, True])
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Check the path."
        ) from error
    found = from_bytes(data, trusted)
    result: BetaARResults
    if isinstance(found, Fits):
        result = ITSResults(_SavedITS(found.designs), found)
    else:
        result = BetaARResults(_SavedBetaAR(Model(found.design)), found)
    emit(result.cautions)
    return result
