import pkgutil
import sys
from importlib import import_module

import pytest

import betark_pm.its

ESTIMATORS = {
    "estimate",
    "fit_likelihood",
    "mixture",
    "glm_hac",
    "fit_adaptive",
    "fit_alone",
    "regress",
}


@pytest.fixture
def forbid_fitting(monkeypatch):
    """Once this is called, every estimator raises, under each name that it is imported by."""

    def refuse(*_, **__):
        raise AssertionError("refitted")

    def forbid():
        # A module that was first imported later would keep the refusal for good.
        for module in pkgutil.walk_packages(betark_pm.its.__path__, "betark_pm.its."):
            import_module(module.name)
        import_module("betark_pm.api.loading")
        import_module("betark_pm.results.saved.format_1.adaptive")
        ours = [module for name, module in sys.modules.items() if name.startswith("betark_pm.")]
        found = [(m, name) for m in ours for name in ESTIMATORS if callable(vars(m).get(name))]
        assert {name for _, name in found} == ESTIMATORS
        for module, name in found:
            monkeypatch.setattr(module, name, refuse)

    return forbid
