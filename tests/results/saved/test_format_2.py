"""Format 2: the names that it holds, and the question that comes with the answer."""

import pandas as pd
import pytest

import betark_pm as bp
from betark_pm.cli import main
from betark_pm.inference.adaptive import prior
from betark_pm.results.saved import archive, records
from betark_pm.table.time import build_axis
from tests.compatibility.cases import FILE, series

# Files hold these names. A field may be added, with a default; to rename or drop one, convert.
FORMAT = """
its_result: paper answers checks method software
answer: method question curves wording cautions notes residuals checks of_paper marginal_gap
    averages clustered
wording: label title basis overview model intervals estimand advice caveats less_sure
residuals: design used kinds fitted_lags reach
forecast: table period method cautions
linear_curves: design uncertainty
normal: centre cov level
calibrated: mixture correction level
mixture: weights pacf b root variance df shortest_restart damping
shape_curves: design units effects terms level
unit_curve: unit rows soft courses fitted seasonal covariates spread waves terms has_controls
course: which kind start pace
softened_link: link_name centre pull lowest highest
pool: units weights correlation
estimates: period picks b root df influence
spread_curves: design soft cells effects terms level
spread: cohorts weights moves scales controls least_df
cohort: units basis b shapes loading cov
blended_curves: main other share level
path_curves: design members pool paths level
paths: fitted seasonal covariates effects
unit_terms: unit rows terms centre cycles has_controls
error_pool: units weights correlation models
error_estimates: period columns ridge b root sigma loading variance influence
paper: designs options refine attempt largest_order comparator too_large marginal_gap cautions
likelihood_fit: design names theta cov llf nobs converged cov_type cov_lags named_lags engine
    singular refine cautions correction kept_mixture
glm_fit: design names theta cov llf nobs converged cov_type cov_lags small_sample
its_question: method level forecast at window placebo unit
question: method level forecast
fit_options: engine cov cov_lags logp
its_options: time denominator panel per boundary freq date_order lags family link keep_bounds
    outcome_type exposure outcome intervention change transition treated starts trends seasonality
    harmonics cycle covariates precision exclude label intervention_label better
    straight until without
formula_options: time denominator panel per boundary freq date_order lags family link keep_bounds
    outcome_type exposure formula precision
designs: first
its_design: table spec y x z period unit position rows incomplete axis outcome units encoder
design: table spec y x z period unit position rows incomplete axis outcome units encoder
its_terms: schedule axis seasons covariates precision denominator
formula_terms: x_names z_names columns
schedule: starts treated changes transition controlled bends last partial waiting
seasons: cycle harmonics levels on_calendar
covariate: column levels
outcome: name values denominator n_boundary n_missing notes cautions
units: codes labels column coded
axis: periods name notes columns grid dialect
grid: clock origin step lead anchored bias dated
dialect: code order pair fiscal_start has_slashes
week_calendar: system long_years
numbers: base unit
months: fiscal
weeks: calendar rival
days:
weekdays:
seconds: zone offsets_vary is_inferred
"""


def test_every_name_of_the_format_is_still_read():
    promised = dict(line.split(":") for line in FORMAT.replace("\n    ", " ").strip().splitlines())
    now = {kind: list(records.field_names(records.class_of(kind))) for kind in records.KINDS}
    assert now == {kind: names.split() for kind, names in promised.items()}


def command(words, tmp_path, capsys):
    series().to_csv(data := tmp_path / "data.csv", index=False)
    name, *flags = words.split()
    assert main([name, str(data), *flags, "--engine=newton", f"--save={tmp_path / 'r'}"]) == 0
    return capsys.readouterr().out, bp.load(tmp_path / "r")


def test_the_command_saves_its_question(tmp_path, capsys, forbid_fitting):
    asked = "--method wald --level 0.9 --at 2018-01-15 --window 2018-01 2018-06 --forecast 2"
    printed, loaded = command(f"its {FILE} {asked} --full", tmp_path, capsys)
    forbid_fitting()
    assert (loaded.method, loaded.effects().attrs["level"]) == ("wald", 0.9)
    assert "90% Wald interval" in loaded.finding()
    assert loaded.finding() in " ".join(printed.split())
    assert {"2018-01", "window"} < set(loaded.effects().index.unique("when"))
    tables = [line for line in str(loaded.summary()).splitlines() if "   " in line]
    assert tables == [line for line in printed.splitlines() if "   " in line]
    assert "95% adaptive interval" in loaded.finding(method="adaptive", level=0.95)
    assert len(loaded.forecast(2)) == 2


def test_the_command_saves_a_formulas_question(tmp_path, capsys):
    printed, loaded = command("fit --formula y~t --method calibrated --level 0.8", tmp_path, capsys)
    assert str(loaded.summary()) == printed.rstrip("\n")
    assert "80% interval" in printed


def test_a_corrected_method_is_never_mixed_with_the_saved_answer(tmp_path, capsys, monkeypatch):
    _, loaded = command(f"its {FILE}", tmp_path, capsys)
    before = str(loaded.summary()), loaded.residuals(method="adaptive"), loaded.finding(level=0.5)
    assert "Not run" not in str(loaded.summary(level=0.8))
    flat = [[0] * len(row) for row in prior.WEIGHTS["proportion"]]
    monkeypatch.setitem(prior.WEIGHTS, "proportion", flat)
    loaded = bp.load(tmp_path / "r")
    assert (str(loaded.summary()), loaded.finding(level=0.5)) == before[::2]
    pd.testing.assert_series_equal(loaded.residuals(method="adaptive"), before[1])
    assert "Not run. It was not saved" in str(loaded.summary(level=0.8))
    with pytest.warns(bp.errors.InferenceWarning, match="comes from a new fit"):
        table = loaded.sensitivity(level=0.8)
    new = loaded.model.fit(engine="newton").effects(level=0.8).loc[("average", "difference")]
    assert table["lower"].iloc[0] == pytest.approx(new["lower"])


@pytest.mark.parametrize(
    "times",
    [
        {"t": [0.5 * i for i in range(30)]},
        {"t": [f"{year}/{year % 100 + 1}" for year in range(1960, 1990)]},
        {"t": pd.bdate_range("2020-01-01", periods=30)},
        {"t": pd.date_range("2020-01-05", periods=30, freq="W")},
        {"t": pd.date_range("2021-03-27", periods=30, freq="h", tz="Europe/Paris")},
        {"year": [2020] * 14 + [2021] * 16, "week": [*range(40, 54), *range(1, 17)]},
    ],
)
def test_every_kind_of_time_axis_comes_back(times):
    axis = build_axis(pd.DataFrame(times), list(times))
    stored = archive.unpack(archive.pack({"axis": records.write(axis, {})}))
    again = records.read(stored["axis"], None, {})
    # pandas 2 holds a zone as pytz's object, and it comes back as zoneinfo's of the same name.
    assert records.write(again._grid, {}) == records.write(axis._grid, {})
    assert again._dialect == axis._dialect
    assert list(map(str, again.stamps(again.periods))) == list(map(str, axis.stamps(axis.periods)))
    assert again.locate(axis.label(40)) == 40
