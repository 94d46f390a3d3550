"""The view `anomalies`: against plain NumPy, on synthetic counts with planted days, and on real cities."""

import math
from datetime import date, datetime, timedelta

import duckdb
import numpy as np
import polars as pl
import pytest
from pytest import approx

import taxiduck
from support import rows, value
from support.counts import HOUR, hourly_counts, ingest_counts
from support.oldest_duckdb import needs_oldest_duckdb, oldest_client_rows

START, DAY = date(2023, 1, 2), timedelta(days=1)
WEEK = np.array([1, 1, 1.1, 1.3, 1.6, 0.7, 0.3])
WEEKENDS = np.array([0, 0, 0, 0, 0, 3, 4])


def daily_city(folder, series, timezone="UTC"):
    """`series` has each area's count for each day from START. NaN is a day that the data lacks."""
    counts = {
        (area, datetime(2023, 1, 2) + n * DAY): int(count)
        for area, days in series.items()
        for n, count in enumerate(days)
        if not np.isnan(count)
    }
    return ingest_counts(taxiduck.init(folder / "city", areas="given", step="1d", timezone=timezone), counts)


def draw(random, means, variation=0.0):
    noise = random.gamma(variation**-2, variation**2, len(means)) if variation else 1
    return random.poisson(means * noise).astype(float)


def by_day(frame, area):
    """The area's rows, by the days since START."""
    return {(row["day"] - START).days: row for row in frame.iter_rows(named=True) if row["area"] == area}


def unusual(frame, area):
    return {n: np.sign(row["score"]) for n, row in by_day(frame, area).items() if row["is_unusual"]}


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """30 weeks from a Monday. Each area has one thing planted in it."""
    random, days = np.random.default_rng(0), np.arange(210)
    usual = np.resize(WEEK, 210)

    def times(factor, start, stop):
        return np.where((days >= start) & (days < stop), factor, 1)

    series = {
        "odd days": draw(random, 2000 * usual * times(0.5, 2, 3) * times(2, 100, 101) * times(0.5, 209, 210), 0.05),
        "odd week": draw(random, 2000 * usual * times(0.5, 100, 107), 0.05),
        "slump": draw(random, 2000 * usual * times(0.5, 100, 113), 0.05),
        "slump just over": draw(random, 2000 * usual * times(0.5, 196, 209), 0.05),
        "shift": draw(random, 2000 * usual * times(0.1, 100, 210), 0.05),
        "trend": draw(random, 300 * usual * 1.07 ** (days / 7), 0.05),
        "steady": draw(random, 2000 * usual * times(1.35, 100, 101), 0.02),
        "erratic": draw(random, 2000 * usual * times(1.35, 100, 101), 0.25),
        "quiet": draw(random, 0.2 * usual) + 12 * (days == 100) + 2 * (days == 150),
        "festival": 300.0 * np.isin(days, [103, 104]),
        "late": draw(random, 500 * usual * (days >= 120), 0.05),
        "weekends": draw(random, 1000 * np.resize(WEEKENDS, 210), 0.15),
    }
    series = {area: np.where((days >= 40) & (days < 75), np.nan, counts) for area, counts in series.items()}
    return series, daily_city(tmp_path_factory.mktemp("planted"), series).sql("from anomalies")


def plain_scores(counts):
    """The method of docs/data/anomalies.md, one day at a time."""
    counts = {n: count for n, count in enumerate(counts) if n >= np.argmax(counts > 0) and not np.isnan(count)}

    def within(days, n, before, after, every=1):
        return [other for other in range(n - before, n + after + 1, every) if other in days]

    week = {n: np.mean([counts[m] for m in within(counts, n, 3, 3)]) for n in counts}
    factor = {}
    for n in counts:
        if len(same := within(counts, n, 56, 56, 7)) >= 3:
            own, weeks = np.array([(counts[m], week[m]) for m in same]).T
            median, reach = np.median((own + 0.5) / (weeks + 0.5)), 1 / max(weeks.mean(), 1e-9)
            factor[n] = np.clip((own.sum() + 3) / (weeks.sum() + 3), median - reach, median + reach)

    def level(n, before, after, least):
        days = within(factor, n, before, after)
        if len(levels := [counts[m] / factor[m] for m in days if factor[m] >= 0.4]) < least:
            return level(n, 14, 14, 0)
        mean, reach = sum(counts[m] for m in days) / sum(factor[m] for m in days), 1 / max(factor[n], 1)
        return np.clip(mean, np.median(levels) - reach, np.median(levels) + reach) if levels else mean

    mean = {
        n: 0.5 + factor[n] * sorted([level(n, 56, -1, 8), level(n, 15, -1, 8), level(n, 0, 14, 0)])[1] for n in factor
    }
    own = {n: (((counts[n] + 0.5 - mean[n]) / 1.2816) ** 2 - mean[n]) / mean[n] ** 2 for n in mean}
    for n in mean:
        days = within(mean, n, 91, 91)
        groups = [own[m] for m in days], [own[m] for m in days if mean[m] >= 20] or [0]
        shape, count = 1 / max(*(np.quantile(group, 0.8) for group in groups), 1e-7), counts[n] + 0.5
        best, fitted = (  # a negative binomial's log likelihood, less what does not depend on its mean
            -shape * math.log1p(centre / shape) - count * math.log1p(shape / centre) for centre in (count, mean[n])
        )
        size = math.sqrt(2 * max(best - fitted, 0) / (1 + 20 / len(days)))
        yield n, counts[n], mean[n] - 0.5, math.copysign(size, count - mean[n])


@pytest.mark.parametrize("area", ["odd days", "shift", "quiet", "festival", "late", "weekends", None])
def test_it_agrees_with_a_plain_computation(planted, area):
    series, frame = planted
    found = [(n, row["actual"], row["expected"], row["score"]) for n, row in sorted(by_day(frame, area).items())]
    plain = list(plain_scores(series[area] if area else sum(series.values())))
    assert np.array(found) == approx(np.array(plain), abs=1e-3)


@pytest.mark.parametrize(
    ("area", "expected"),
    [
        ("odd days", {2: -1, 100: 1, 209: -1}),
        ("odd week", dict.fromkeys(range(100, 107), -1)),
        ("trend", {}),
        ("steady", {100: 1}),
        ("erratic", {}),
        ("quiet", {100: 1}),
        ("festival", {103: 1, 104: 1}),
        ("late", {}),
        ("weekends", {}),
    ],
)
def test_just_the_planted_days_are_unusual(planted, area, expected):
    assert by_day(planted[1], area) and unusual(planted[1], area) == expected


@pytest.mark.parametrize(
    ("area", "start", "stop"), [("slump", 100, 113), ("slump just over", 196, 209), ("shift", 100, 108)]
)
def test_a_long_fall_stands_out_at_first_and_what_follows_does_not(planted, area, start, stop):
    found = unusual(planted[1], area)
    assert set(range(start, start + 7)) <= found.keys() <= set(range(start, stop))
    assert set(found.values()) == {-1}


def test_days_are_ranked_and_those_that_are_missing_have_no_row(planted):
    frame = planted[1]
    assert frame["score"].abs().is_sorted(descending=True)
    for _, area in frame.group_by("area"):
        assert area["rank"].to_list() == list(range(1, len(area) + 1))
    assert by_day(frame, None).keys() == {*range(40), *range(75, 210)}
    assert min(by_day(frame, "late")) == 120


@pytest.mark.parametrize("days", [21, 60, 400])
def test_poisson_noise_is_almost_never_unusual(tmp_path, days):
    random, rates = np.random.default_rng(days), np.geomspace(0.05, 20_000, 20_000 // days)
    weeks = WEEK, np.ones(7), WEEKENDS
    series = {f"a{n}": draw(random, rate * np.resize(weeks[n % 3], days)) for n, rate in enumerate(rates)}
    frame = daily_city(tmp_path, series).sql("from anomalies where area is not null")

    assert len(frame) > 13_000 and frame["is_unusual"].sum() <= 2
    assert 0.55 < frame.filter(pl.col("expected") > 20)["score"].std() < 1.05  # and not because all scores are small
    quiet = frame.filter(pl.col("area").is_in([f"a{n}" for n in np.flatnonzero(rates < 1)]))
    assert quiet["expected"].sum() == approx(quiet["actual"].sum(), rel=0.1)


def test_two_weeks_are_too_few_to_judge(tmp_path):
    city = daily_city(tmp_path, {"a": draw(np.random.default_rng(0), np.full(15, 100))})
    assert rows(city, "select distinct day from anomalies order by day") == [(START + n * DAY,) for n in (0, 7, 14)]


@pytest.mark.parametrize("step", ["1h", "1d"])
def test_a_change_of_clocks_is_not_unusual(tmp_path, step):
    rates, spring, autumn = {"1": 20_000}, date(2023, 3, 12), date(2023, 11, 5)
    counts = hourly_counts("2023-02-20", "2023-04-03", rates) | hourly_counts("2023-10-16", "2023-11-27", rates)
    city = ingest_counts(taxiduck.init(tmp_path / "city", areas="given", step=step), counts)
    found = {day: rest for day, *rest in rows(city, "select day, expected, is_unusual from anomalies where area = '1'")}

    assert len(found) == 84 and not any(is_unusual for _, is_unusual in found.values())
    for day, hours in (spring, 23), (autumn, 25):
        assert found[day][0] / found[day + 7 * DAY][0] == approx(hours / 24, abs=0.005)


def test_a_day_with_anything_missing_has_no_row(tmp_path):
    city = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    taxis = hourly_counts("2023-05-01", "2023-06-12 15:00", {"1": 50, "2": 20})
    taxis["2", datetime(2023, 5, 10, 9)] = None
    cars = hourly_counts("2023-05-03 06:00", "2023-06-20", {"1": 50, "2": 20}, seed=1)
    cars = {key: count for key, count in cars.items() if not 0 <= (key[1] - datetime(2023, 5, 20, 8)) / HOUR < 9}
    ingest_counts(ingest_counts(city, taxis), cars, "cars", "cars")

    expected = {}
    for (area, slot), count in [*taxis.items(), *cars.items()]:
        for key in (area, slot.date()), (None, slot.date()):
            expected[key] = expected.get(key, 0) + (count or 0)
    days = {date(2023, 5, 4) + n * DAY for n in range(39)} - {date(2023, 5, 20)}
    unknown = {("2", date(2023, 5, 10)), (None, date(2023, 5, 10))}
    assert {(area, day): actual for area, day, actual in rows(city, "select area, day, actual from anomalies")} == {
        key: total for key, total in expected.items() if key[1] in days and key not in unknown
    }
    assert value(city, "select count(*) from anomalies where is_unusual") == 0


@pytest.fixture
def eventful(tmp_path):
    city = taxiduck.init(tmp_path / "city", areas="given", step="1h")
    ingest_counts(city, hourly_counts("2023-06-19", "2023-07-17", {"1": 30, "2": 6}))
    (tmp_path / "events.csv").write_text(
        "name,start,end,area,size\n"
        "Fair,2023-07-03 10:00,2023-07-05 00:00,1,10\n"
        "Fireworks,2023-07-04 21:00,,,500\n"
        "Match,2023-07-04 13:00,,2,90\n"
        "Match,2023-07-04 19:00,,2,80\n"
        "Market,2023-07-04 08:00,,2,\n"
    )
    city.ingest(tmp_path / "events.csv", events=True)
    hours = [datetime(2023, 7, 3) + n * HOUR for n in range(2 * 24 + 6)]
    wet = [0.5 * (hour.day == 4 and 8 <= hour.hour < 13) for hour in hours]
    weather = {"time": hours, "temperature_c": 24.2, "precipitation_mm": wet, "rain": [mm > 0 for mm in wet]}
    pl.DataFrame(weather).write_csv(tmp_path / "weather.csv")
    city.ingest(tmp_path / "weather.csv")
    return city


def test_a_day_has_its_holiday_weather_and_events(eventful):
    query = "select area, holiday, weather, event from anomalies where day = '2023-07-0{}' order by area"
    day = "Independence Day", "rain, 2.5 mm, 24 °C"
    assert rows(eventful, query.format(4)) == [
        ("1", *day, "Fireworks; Fair"),
        ("2", *day, "Fireworks; Match; Market"),
        (None, *day, "Fireworks; Match; Fair; 1 more"),
    ]
    assert [event for *_, event in rows(eventful, query.format(3))] == ["Fair", None, "Fair"]
    assert rows(eventful, query.format(5)) == [(area, None, None, None) for area in ("1", "2", None)]
    assert value(eventful, "select count(*) from anomalies") == 3 * 28


@needs_oldest_duckdb
def test_the_oldest_supported_client_gives_the_same_rows(catalog, eventful):
    query = (
        "select day, area, round(expected, 4), round(score, 4), holiday, weather, event from anomalies order by 1, 2"
    )
    assert repr(oldest_client_rows(eventful, query)) == repr(rows(eventful, query))


def real_days(folder, query, timezone):
    """Summed by day beforehand, which makes the ingest quick."""
    duckdb.sql(query).write_parquet(str(folder / "days.parquet"))
    city = taxiduck.init(folder / "city", areas="given", step="1d", timezone=timezone)
    city.ingest(folder / "days.parquet", service="taxi")
    return city


def test_manhattans_holidays_and_lockdown_stand_out(shared, tmp_path):
    flows = shared / "manhattan-od-30min" / "*.parquet"
    query = (
        f"select origin as area, slot::date::timestamp as slot, sum(trips)::int as pickups from '{flows}' group by all"
    )
    city = real_days(tmp_path, query, "America/New_York")
    found = dict(rows(city, "select day::text, score from anomalies where area is null and is_unusual"))

    lockdown = [f"2020-03-{day}" for day in range(16, 23)]
    assert {"2019-11-28", "2019-12-25", "2020-11-26", "2020-12-25", *lockdown} <= found.keys()
    assert len(found) < 0.05 * 731 and max(found.values()) < 0
    assert not [day for day in found if day.startswith(("2020-01", "2020-04"))]


def test_chicagos_cold_wave_and_holidays_stand_out(shared, tmp_path):
    counts = shared / "other-cities" / "chicago-taxi.parquet"
    query = f"select area, slot::date::timestamp as slot, sum(pickups)::int as pickups from '{counts}' group by all"
    city = real_days(tmp_path, query, "America/Chicago")

    first = {day for (day,) in rows(city, "select day::text from anomalies where area is null and rank <= 6")}
    assert {"2019-01-30", "2019-07-04", "2019-11-28", "2019-12-25"} <= first
    assert value(city, "select avg(is_unusual::int) from anomalies") < 0.02
