"""The sampler's options, checked before PyMC is loaded."""

from dataclasses import dataclass
from importlib.util import find_spec

from betark_pm.checks import check_choice, check_count, check_fraction
from betark_pm.errors import InputError


@dataclass(frozen=True)
class Settings:
    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    cores: int | None = None
    target_accept: float = 0.9
    sampler: str = "auto"
    random_seed: int | None = None
    progressbar: bool = False

    def __post_init__(self) -> None:
        # R-hat and ESS are undefined on fewer draws, and nutpie cannot run without warming up.
        for name, least in (("draws", 10), ("tune", 10), ("chains", 1)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), least=least))
        for name, least in (("cores", 1), ("random_seed", 0)):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_count(name, getattr(self, name), least=least))
        check_fraction("target_accept", self.target_accept, 0.9)
        check_choice("sampler", self.sampler, ["auto", "nutpie", "pymc"])
        installed = find_spec("nutpie") is not None
        if self.sampler == "nutpie" and not installed:
            raise InputError(
                "nutpie is not installed. Run `pip install nutpie`, or pass sampler='pymc'."
            )
        if self.sampler == "auto":
            object.__setattr__(self, "sampler", "nutpie" if installed else "pymc")
