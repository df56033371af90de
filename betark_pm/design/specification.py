"""What is asked for, as frozen values. A variant is the same value with a field replaced.

Each field made by `option` is a Python keyword and a flag. This module loads no library, so that
`--help` is quick.
"""

from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, Self, get_args

from betark_pm import kinds
from betark_pm.checks import check_choice, check_count, check_fraction
from betark_pm.design.lags import check_order_or_subset, lags_from_text
from betark_pm.errors import InputError


def option(default: Any, kind: Any, meaning: str, **form: Any) -> Any:
    """`kind` is a `Literal` of choices, a type or a placeholder. `form` says how many it takes."""
    return field(default=default, metadata={"kind": kind, "help": meaning, **form})


def as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


@dataclass(frozen=True)
class At:
    """A time given as its period's number on the axis."""

    period: int


@dataclass(frozen=True)
class Starts:
    """Each treated unit with its first treated period."""

    pairs: tuple[tuple[Any, Any], ...]

    def __repr__(self) -> str:
        return repr(dict(self.pairs))


def _ranges(given: Any) -> tuple[tuple[Any, Any], ...]:
    """Times and ranges of them, each as its first and last."""
    items = [] if given is None else as_list(given)
    ranges = [item.split("..") if isinstance(item, str) else as_list(item) for item in items]
    bare_pair = isinstance(given, tuple) and [len(ends) for ends in ranges] == [1, 1]
    if bare_pair or any(len(ends) not in (1, 2) for ends in ranges):
        raise InputError(
            f"`exclude` is a list of times and ranges, as in [when, (first, last)]; got {given!r}."
        )
    return tuple((ends[0], ends[-1]) for ends in ranges)


def check_totals(outcome_type: str, denominator: Any, exposure: Any) -> None:
    if exposure is not None and outcome_type != "count":
        raise InputError(
            '`exposure` is for counts. Add `outcome_type="count"`, or if each case is an event or '
            "not, give the cases as the `denominator`."
        )
    if denominator is not None and outcome_type != "proportion":
        raise InputError(
            "`denominator` makes a proportion, so it does not go with "
            f'`outcome_type="{outcome_type}"`. Leave out one of them. The person-time or '
            "population behind a count is its `exposure`."
        )


_MANY = {"nargs": "+", "action": "extend"}


@dataclass(frozen=True, kw_only=True)
class Options:
    """Freezes collections, and checks choices."""

    def __post_init__(self) -> None:
        for each in fields(self):
            value = getattr(self, each.name)
            if "nargs" in each.metadata and hasattr(value, "items"):
                value = Starts(tuple(value.items()))
            elif "nargs" in each.metadata and not isinstance(value, str):
                value = tuple(value) if isinstance(value, Iterable) else value
            object.__setattr__(self, each.name, value)
            if get_args(kind := each.metadata.get("kind")) and value is not each.default:
                for one in as_list(value) if "nargs" in each.metadata else [value]:
                    check_choice(each.name, one, kind)

    @classmethod
    def of(cls, values: Mapping[str, Any], **more: Any) -> Self:
        """From those of `values` that are options, such as a function's arguments."""
        names = [each.name for each in fields(cls) if each.metadata and each.name in values]
        return cls(**{name: values[name] for name in names} | more)

    @classmethod
    def unchecked(cls, values: Mapping[str, Any]) -> Self:
        """From values that were checked once, as a saved result's were. Other keys are ignored."""
        found = object.__new__(cls)
        for each in fields(cls):
            object.__setattr__(found, each.name, values.get(each.name, each.default))
        return found

    def but(self, **changes: Any) -> Self:
        """With changes that need no check."""
        return self.unchecked(
            {each.name: getattr(self, each.name) for each in fields(self)} | changes
        )

    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        found = ((each, getattr(self, each.name)) for each in fields(self) if each.metadata)
        return {each.name: value for each, value in found if repr(value) != repr(each.default)}


@dataclass(frozen=True, kw_only=True)
class DataOptions(Options):
    time: Any = option(
        None, "COL", "the times, or a year column and a month, quarter or week column", nargs="+"
    )
    denominator: str | None = option(None, "COL", "the totals that the outcome is a count out of")
    panel: str | None = option(None, "COL", "the column that names each row's unit")
    per: float = option(
        1.0, float, "the outcome is a rate per N, or with `exposure` is shown as one"
    )
    boundary: kinds.Boundary = option("refuse", kinds.Boundary, "for outcomes of exactly 0 or 1")
    freq: str | None = option(None, "FREQ", "such as monthly, if it is inferred wrongly")
    date_order: kinds.DateOrder | None = option(None, kinds.DateOrder, "how to read 01/02/2015")


@dataclass(frozen=True, kw_only=True)
class Specification(DataOptions):
    lags: Any = option(1, lags_from_text, "the AR order, or only some lags, as in 1,12")
    family: kinds.FamilyName | None = option(
        None, kinds.FamilyName, "beta-binomial is for whole counts, and takes 0s and 1s"
    )
    link: kinds.LinkName = option("logit", kinds.LinkName, "the scale on which terms add up")
    keep_bounds: bool = False
    """For a model that takes exact 0s and 1s as they are."""
    outcome_type: kinds.OutcomeType = "proportion"
    exposure: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.automatic:
            object.__setattr__(self, "lags", check_order_or_subset(self.lags))

    @property
    def automatic(self) -> bool:
        return False

    @property
    def totals(self) -> str | None:
        """The column that the outcome is divided by."""
        return self.denominator if self.exposure is None else self.exposure


@dataclass(frozen=True, kw_only=True)
class FormulaSpecification(Specification):
    formula: str = option(MISSING, "FORMULA", 'the outcome and its mean, such as "y ~ t + post"')
    precision: str = option("~ 1", "FORMULA", 'of log(phi), such as "~ post"')


@dataclass(frozen=True, kw_only=True)
class ITSSpecification(Specification):
    outcome: str = option(MISSING, "COL", "proportions, counts or measurements")
    outcome_type: kinds.OutcomeType = option(
        "proportion", kinds.OutcomeType, "a proportion may be a count out of `denominator`"
    )
    exposure: str | None = option(None, "COL", "the person-time or population behind a count")
    link: Any = option(
        None, kinds.ITSLink, "the scale on which terms add up (default: logit, log or identity)"
    )
    intervention: Any = option(
        None,
        "WHEN",
        "the first treated period; several in time order; or UNIT=WHEN for each treated unit",
        **_MANY,
    )
    lags: Any = option("auto", lags_from_text, "the AR order, or only some lags, as in 1,12")
    change: Any = option(None, kinds.Change, "fix the shape: one for all, or one each", **_MANY)
    transition: int = option(0, int, "leave out N periods from each intervention on")
    treated: Any = option(None, "UNIT", "the treated units; the others are controls", **_MANY)
    starts: str | None = option(
        None, "COL", "each unit's first treated period, in place of `intervention`; 0 for never"
    )
    trends: kinds.Trends | None = option(
        None, kinds.Trends, "parallel is difference in differences (default: the design decides)"
    )
    seasonality: kinds.Seasonality | None = option(
        None, kinds.Seasonality, "default: chosen from the data"
    )
    harmonics: int = option(2, int, "sine and cosine pairs")
    cycle: float | None = option(None, float, "periods in a cycle (default: from the dates)")
    covariates: Any = option((), "COL", "columns to adjust for", **_MANY)
    precision: kinds.Precision = option("constant", kinds.Precision, "what it changes with")
    exclude: Any = option((), "WHEN", "times to leave out, each WHEN or FROM..TO", **_MANY)
    label: str | None = option(None, "TEXT", "what to call the outcome in text and figures")
    intervention_label: str | None = option(None, "TEXT", "what to call the intervention")
    better: kinds.Better | None = option(
        None, kinds.Better, "the good direction (default: the text makes no judgement)"
    )
    straight: bool = False
    """The adaptive method allows no drift."""
    until: int | None = None
    """Only the periods before this one are used."""
    without: tuple[Any, ...] = ()
    """Units that are left out."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "exclude", _ranges(self.exclude))
        super().__post_init__()
        self._check_type()
        check_count("transition", self.transition)
        if self.precision in ("denominator", "both") and self.denominator is None:
            raise InputError(f'`precision="{self.precision}"` needs the `denominator`.')
        if self.starts is not None and (self.intervention, self.treated) != (None, None):
            raise InputError(
                "`starts` says who is treated and when. Leave out `intervention` and `treated`."
            )
        chosen = self.automatic and self.seasonality is None
        if not self.seasonal_terms and (
            self.harmonics != 2 or (self.cycle is not None and not chosen)
        ):
            raise InputError("`cycle` and `harmonics` need `seasonality` too.")

    def _check_type(self) -> None:
        """Settles the link, and refuses the options of another type of outcome."""
        links, kind = kinds.LINKS_OF[self.outcome_type], f'`outcome_type="{self.outcome_type}"`'
        object.__setattr__(self, "link", self.link or links[0])
        if self.link not in links:
            raise InputError(
                f'`link="{self.link}"` does not go with {kind}. Use one of: {", ".join(links)}.',
                code="bad-option",
            )
        check_totals(self.outcome_type, self.denominator, self.exposure)
        if self.outcome_type == "proportion":
            return
        if self.per != 1 and self.exposure is None:
            raise InputError(
                f"`per` is for a proportion, or a count with an `exposure`. With {kind} alone, "
                "leave it out."
            )
        if names := sorted(self.given().keys() & {"family", "boundary", "precision"}):
            raise InputError(f"`{names[0]}` is for proportions. With {kind}, leave it out.")

    def given(self) -> dict[str, Any]:
        found = super().given()
        if self.link == kinds.LINKS_OF[self.outcome_type][0]:
            del found["link"]
        return found

    @property
    def changes(self) -> list[kinds.Change]:
        """Those of the segmented model's terms: one for all interventions, or one each."""
        return as_list("both" if self.change is None else self.change)

    @property
    def seasonal_terms(self) -> bool:
        return self.seasonality in ("harmonics", "dummies")

    @property
    def automatic(self) -> bool:
        return isinstance(self.lags, str) and self.lags == "auto"


@dataclass(frozen=True, kw_only=True)
class FitOptions(Options):
    engine: kinds.Engine = option(
        "map", kinds.Engine, "map uses PyMC; newton gives the same fit without loading it"
    )
    cov: kinds.Covariance = option(
        "oim", kinds.Covariance, "Wald errors: observed information, or robust ones for a panel"
    )
    cov_lags: int | None = option(None, int, "the lag of Driscoll-Kraay errors")
    logp: kinds.Logp = "closed"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("logp", self.logp, kinds.Logp)
        if self.engine == "newton":
            check_choice("With engine='newton', logp", self.logp, ["closed"])


@dataclass(frozen=True, kw_only=True)
class Question(Options):
    method: kinds.Method | None = option(None, kinds.Method, "behind the tests and intervals")
    level: float = option(0.95, float, "of the intervals")
    forecast: int | None = option(None, int, "also forecast N periods")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fraction("level", self.level)


@dataclass(frozen=True, kw_only=True)
class ITSQuestion(Question):
    method: Any = option(None, kinds.ITSMethod, "default: adaptive, or calibrated with `lags`")
    at: Any = option((), "WHEN", "also give the effect at these times", **_MANY)
    window: Any = option(None, "WHEN", "also average the effect from one time to another", nargs=2)
    placebo: bool = option(False, bool, "also test false dates before the real one")
    unit: Any = None
