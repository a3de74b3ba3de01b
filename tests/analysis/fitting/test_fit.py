import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter
from scipy.special import ndtr

import firmgrid as fg
from firmgrid.cli.main import main
from firmgrid.io.load import read_source
from firmgrid.model.findings import Findings
from firmgrid.model.system import system_of

CURVE = "3:0,12:1,25:1"
UNITS = (
    "name,capacity_mw,kind,profile\nG,500,,\nW1,60,wind,north\nW2,40,wind,north\nW3,50,wind,south\nPV,30,solar,sun\n"
)
LOADS = "name,peak_mw,kind,profile\ntown,400,,demand\ntie,50,exchange,flow\n"


def weather(steps, step_h=1):
    """Weibull speeds (shape 2, scale 8) from normals that have a correlation of 0.6 and last 4 steps."""
    noise = np.random.default_rng(5).standard_normal((steps, 4))
    keep = np.exp(-1 / 4)
    normals = lfilter([np.sqrt(1 - keep**2)], [1, -keep], 0.6**0.5 * noise[:, :1] + 0.4**0.5 * noise[:, 1:], axis=0)
    times = pd.date_range("2019-01-01", periods=steps, freq=f"{step_h}h", name="time")
    return pd.DataFrame(8 * np.sqrt(-np.log(ndtr(-normals))), times, ["north", "south", "other"]).round(2)


def history(steps, step_h=1):
    speeds = weather(steps, step_h)
    shares = ((speeds - 3) / 9).clip(0, 1)
    sun = np.sin((speeds.index.hour.to_numpy() - 6) * np.pi / 12).clip(0) * (1 - shares.other / 2)
    demand = 0.5 + speeds.other / speeds.other.max() / 2
    return shares[["north", "south"]].assign(sun=sun, demand=demand, flow=2 * shares.south - 1).round(4)


def write_case(folder, profiles):
    folder.mkdir()
    (folder / "units.csv").write_text(UNITS)
    (folder / "loads.csv").write_text(LOADS)
    profiles.to_csv(folder / "profiles.csv")
    return folder


def read(path):
    findings = Findings()
    return system_of(*read_source(path, findings), findings)


@pytest.fixture(scope="module")
def summer(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("fit") / "summer", history(1440))


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    return write_case(tmp_path_factory.mktemp("fit") / "year", history(1460, 6))


@pytest.fixture(scope="module")
def speeds(tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "speeds.csv"
    weather(6000)[["north", "south"]].to_csv(path)
    return path


def drawn_from_files(folder, hours, rng):
    """Levels drawn from the written tables by code that shares nothing with the package."""
    states, pairs = pd.read_csv(folder / "states.csv"), pd.read_csv(folder / "correlations.csv")
    names = list(states.name.unique())
    matrix = pd.DataFrame(np.eye(len(names)), names, names)
    for first, second, value in pairs.to_numpy():
        matrix.loc[first, second] = matrix.loc[second, first] = value
    chances = ndtr(rng.multivariate_normal(np.zeros(len(names)), matrix, len(hours), tol=1e-3))
    levels = np.zeros_like(chances)
    for (name, hour), rows in states.groupby(["name", "hour"]):
        at = (hours == hour, names.index(name))
        levels[at] = rows.level.to_numpy()[np.searchsorted(rows.probability.cumsum()[:-1], chances[at])]
    return pd.DataFrame(levels, columns=names)


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["clusters", "table"])
def test_the_written_tables_give_the_history_back(summer, tmp_path, model):
    result = fg.fit(summer, tmp_path / "out", of="all", model=model, states=12)
    past = history(1440)
    drawn = drawn_from_files(tmp_path / "out", np.tile(np.arange(24), 2000), np.random.default_rng(1))[past.columns]
    assert np.abs(drawn.corr() - past.corr()).max().max() < 0.03
    assert np.abs(drawn.mean() - past.mean()).max() < 0.01
    wind = result.totals["wind"]
    assert (100 * past.north + 50 * past.south).std(ddof=0) == pytest.approx(wind.history_deviation_mw)
    assert (100 * drawn.north + 50 * drawn.south).std() == pytest.approx(wind.model_deviation_mw, rel=0.01)
    assert wind.model_deviation_mw == pytest.approx(wind.history_deviation_mw, rel=0.03)
    assert wind.independent_deviation_mw < 0.88 * wind.history_deviation_mw
    assert result.series["flow"].model.low < -0.9
    assert result.series["north"].persistence_h == pytest.approx(4, rel=0.25)
    assert read(tmp_path / "out").profiles.steps == 1440  # part of a year keeps its period


@pytest.mark.thorough
def test_by_default_demand_keeps_its_history(summer, tmp_path):
    result = fg.fit(summer, tmp_path / "out.xlsx", by="all", states=4, independent=True)
    case = read(tmp_path / "out.xlsx")
    assert list(result.series) == ["north", "south", "sun"]
    assert case.profiles.names == ("demand", "flow")
    assert case.table("units").states.tolist() == [None, "north", "north", "south", "sun"]
    assert case.correlations == (("north", "north", 1),)  # the two units that shared a profile still move as one
    past = history(1440)
    wind_mw = 100 * past.north + 50 * past.south
    at_peak_mw = wind_mw[past.demand >= past.demand.quantile(0.98)].mean()
    assert any(f"averages {at_peak_mw:.0f} MW in the history, but {wind_mw.mean():.0f} MW" in x for x in result.notes)


def test_a_copula_that_misses_the_output_at_peak_demand_gets_a_note(tmp_path):
    """The wind falls as demand rises, but is back at full output in the highest hours."""
    past = history(1440)
    high = past.demand >= past.demand.quantile(0.98)
    past["north"] = past["south"] = (2 - 2 * past.demand).mask(high, 1.0)
    notes = fg.fit(write_case(tmp_path / "case", past), of="wind,demand", by="all", states=8).notes
    assert any(re.search(r"wind averages 150 MW in the history, but [56]\d\.\d+ ± ", note) for note in notes)


def test_the_columns_of_a_bare_file_are_sized_or_left_out_with_one_note_each(tmp_path):
    table = 100 * history(96)[["north", "south", "demand"]]
    table.rename(columns={"demand": "demand (MW)"}).assign(broken="").to_csv(tmp_path / "sites.csv")
    result = fg.fit(tmp_path / "sites.csv", of="all", by="all", kind="wind,demand=demand", capacity=200)
    assert [x.size_mw for x in result.series.values()] == pytest.approx([table.demand.max(), 200, 200])
    assert sum("divided by the 200 MW" in note for note in result.notes) == 1
    assert any("hold no numbers: broken" in note for note in result.notes)


@pytest.mark.thorough
def test_a_flattened_peak_is_measured(year, tmp_path):
    result = fg.fit(year, tmp_path / "out", of="all", by="all", states=3)
    top = pd.read_csv(tmp_path / "out" / "states.csv").query("name == 'demand'").level.max()
    above_h = 6 * (history(1460, 6).demand > top).sum()
    assert any(f"is {400 * top:.0f} MW, but the history is above that for {above_h:,} h" in x for x in result.notes)
    assert not (tmp_path / "out" / "profiles.csv").exists()
    assert result.to_frame().loc["demand", "model_top"] == pytest.approx(top, abs=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize(("of", "warning"), [("demand", "flattens the peak"), ("wind", "steps with most demand")])
@pytest.mark.parametrize(
    ("step_h", "by", "advised"),
    [
        (6, "hour", ["hour-season"]),
        (6, "month", ["hour-month"]),
        (6, "hour-season", ["hour-month"]),
        (6, "hour-month", []),
        (24, "all", ["season"]),
        (24, "hour-season", ["month"]),
        (24, "month", []),
    ],
)
def test_a_warning_advises_only_a_grouping_finer_than_that_in_use(tmp_path, of, warning, step_h, by, advised):
    case = write_case(tmp_path / "case", history(8760 // step_h, step_h))
    (note,) = (x for x in fg.fit(case, of=of, by=by, states=2).notes if warning in x)
    assert re.findall(r"--by ([a-z-]+)", note) == advised


def test_turbines_take_their_outage_rate_off_the_mean(summer, tmp_path):
    fg.fit(summer, tmp_path / "out", by="all", states=6, turbines=20, turbine_outage_rate=0.1)
    means = {model.name: model.mean_levels[0] for model in read(tmp_path / "out").state_models}
    past = history(1440).mean()
    assert (means["north"], means["sun"]) == pytest.approx((0.9 * past.north, past.sun), abs=1e-5)


def test_a_weibull_is_recovered_from_a_bare_file(speeds):
    arguments = f"--capacity 80,south=20 --power-curve {CURVE} --model distribution --by all --distribution weibull"
    result = json.loads(CliRunner().invoke(main, ["fit", str(speeds), *arguments.split(), "--json"]).stdout)
    north = result["series"]["north"]
    assert north["parameters"] == pytest.approx({"shape": 2, "scale_ms": 8}, rel=0.05)
    assert north["ranking"][0]["name"] in ("weibull", "rayleigh")
    assert (north["size_mw"], result["totals"]["wind"]["size_mw"]) == (80, 100)


@pytest.mark.thorough
def test_synthetic_years_repeat_the_other_profiles_date_for_date(year, tmp_path):
    result = fg.fit(year, tmp_path / "out", of="W1", model="arma", by="all", years=2)
    written, past = pd.read_csv(tmp_path / "out" / "profiles.csv", index_col=0, parse_dates=True), history(1460, 6)
    assert len(written) == 4 * (365 + 366)
    assert written.demand.loc["2020-03-01":].tolist() == past.demand.loc["2019-03-01":].tolist()
    assert written.north.loc["2019"].tolist() == past.north.tolist()  # which W2 still uses
    assert written["north-2"].mean() == pytest.approx(result.series["north"].model.mean)
    assert written["north-2"].mean() == pytest.approx(past.north.mean(), abs=0.05)
    memory = (1 + past.north.autocorr()) / (1 - past.north.autocorr())
    assert result.series["north"].model.mean_se == pytest.approx(past.north.std() * (memory / 2924) ** 0.5, rel=0.4)
    assert written["north-2"].autocorr() == pytest.approx(past.north.autocorr(), abs=0.05)


@pytest.fixture(scope="module")
def synthetic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("synthetic")
    weather(400, 24)[["north", "south"]].to_csv(folder / "sites.csv")
    options = {"capacity": 50, "power_curve": CURVE, "by": "all", "years": 1, "seed": 4}
    fg.fit(folder / "sites.csv", folder / "case", model="arma", **options)
    return folder / "case"


@pytest.mark.thorough
@pytest.mark.parametrize("form", [None, "copy", "net.json"])
def test_the_stored_model_draws_the_stored_years_and_others(synthetic, tmp_path, form):
    system = pickle.loads(pickle.dumps(fg.load(fg.convert(synthetic, tmp_path / form).path if form else synthetic)))
    same, other = (system.weather.draw(system.profiles.times, np.random.default_rng(seed)) for seed in (4, 5))
    assert system.weather.names == system.profiles.names == ("north", "south")
    assert same.tolist() == system.profiles.values.tolist() != other.tolist()


def test_a_stored_model_lapses_only_with_a_note(synthetic, tmp_path):
    assert any("has no place for it" in note for note in fg.convert(synthetic, tmp_path / "book.xlsx").notes)
    (tmp_path / "case.toml").write_text(f"base = '{synthetic}'")
    (tmp_path / "book.xlsx").unlink()
    pd.read_csv(synthetic / "profiles.csv")[["time", "north"]].to_csv(tmp_path / "profiles.csv", index=False)
    system = fg.load(tmp_path)
    assert any("changes north" in note for note in system.notes)
    drawn = system.weather.draw(system.profiles.times, np.random.default_rng(4))
    assert (system.weather.names, drawn[:, 0].tolist()) == (("south",), system.profiles.values[:, 1].tolist())


@pytest.mark.parametrize(
    ("old", "new"), [("{", ""), ('"site": 1', '"site": 2'), ('"arma"', '"x"'), ('"ar":', '"a":'), ('"points"', '"low"')]
)
def test_a_damaged_model_is_refused(synthetic, tmp_path, old, new):
    (tmp_path / "case.toml").write_text(f"base = '{synthetic}'")
    (tmp_path / "weather_model.json").write_text((synthetic / "weather_model.json").read_text().replace(old, new))
    with pytest.raises(fg.InputError, match=r"weather_model\.json: .* Fit the case again"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"of": "G"}, "G has no profile"),
        ({"of": "nrth"}, "Nearest: north"),
        ({"years": 3}, "`years` is for `model` arma or markov"),
        ({"turbines": 3}, "go together"),
        ({"capacity": 3}, "`capacity` describes a bare file"),
        ({"model": "distribution"}, "north is a series of output"),
        ({"model": "arma", "by": "all", "of": "W3", "years": 1}, "cannot be repeated through synthetic years"),
    ],
)
def test_a_wrong_option_is_refused_and_nothing_is_written(summer, tmp_path, options, message):
    with pytest.raises(fg.InputError, match=message):
        fg.fit(summer, tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (None, {}, "Say what they are"),
        (None, {"kind": "wind"}, "does not give the plant's capacity"),
        (-3, {"capacity": 9, "power_curve": CURVE}, "row 12.*negative"),
        (np.nan, {"capacity": 9, "power_curve": CURVE}, "no value from 2019-01-01 10:00.*`gaps`"),
        (None, {"capacity": 99, "kind": "wind"}, "too little to fit"),
    ],
)
def test_a_bare_file_that_cannot_be_fitted_is_refused(tmp_path, change, options, message):
    table = weather(30)
    if change:
        table.iloc[10, 0] = change
    table.to_csv(tmp_path / "sites.csv")
    with pytest.raises(fg.InputError, match=message):
        fg.fit(tmp_path / "sites.csv", **options)


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["clusters", "table", "arma", "markov"])
def test_steps_of_several_hours_keep_the_time_of_day(year, tmp_path, model):
    fg.fit(year, tmp_path / "out", of="solar", model=model)
    system = fg.load(tmp_path / "out")
    [pv], profiles = [x for x in system.units if x.name == "PV"], system.profiles
    if pv.states:
        shares = system.state_model(pv.states).mean_levels[profiles.month_hour]
    else:
        shares = profiles.factors[:, profiles.columns([pv.profile])[0]]
    hour = profiles.month_hour % 24
    assert shares[hour == 0].max() == 0
    assert shares[hour == 12].mean() == pytest.approx(history(1460, 6).sun.at_time("12:00").mean(), abs=0.02)


def test_a_distribution_is_fitted_to_each_step_of_the_day(tmp_path):
    speeds = weather(1460, 6).north
    (speeds * np.where(speeds.index.hour == 12, 1.0, 0.1)).to_csv(tmp_path / "speeds.csv")
    options = {"power_curve": CURVE, "capacity": 10, "model": "distribution", "distribution": "weibull"}
    fg.fit(tmp_path / "speeds.csv", tmp_path / "out", **options)
    [model] = read(tmp_path / "out").state_models
    assert np.flatnonzero(model.mean_levels[:24] > 0.1).tolist() == [12, 13, 14, 15, 16, 17]
