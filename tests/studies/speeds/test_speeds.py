"""What `Router.speeds` measures from drives whose true speeds, waits and stops are known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cityroute import InputError
from tests.support.browser import chromium, visit
from tests.support.command import refusal, succeeds
from tests.support.drawing import draw

MONDAY, SATURDAY = "2026-03-02", "2026-03-07"
EXAMPLE = Path(__file__).parents[3] / "data" / "simulated_drive.gpx"


@pytest.fixture(scope="module")
def town():
    """A street of three 600 m links with a signal at c, and a side street at each junction."""
    return draw(
        """
            e   f
            |   |
        a---b---c---d
            |   |
            g   h
        """,
        scale=6,
        nodes={"c": {"highway": "traffic_signals"}},
    )


def ends(town):
    return town.at("a", "b", 0), town.at("c", "d", 1)


def drives(town, start, kmh, count=15, every_s=1, halts=(), noise_m=3):
    """Drives from a to d, a minute apart. `halts` has the metres and the seconds of each halt."""
    knots_m = np.r_[0, np.repeat([at_m for at_m, _ in halts], 2), 1800]
    knots_s = 3.6 * knots_m / kmh + np.repeat(np.cumsum([0, *(s for _, s in halts)]), 2)
    rng, (a, d), frames = np.random.default_rng(0), np.array(ends(town)), []
    for number in range(count):
        seconds = np.arange(rng.uniform(0, every_s), knots_s[-1], every_s)
        points = a + np.interp(seconds, knots_s, knots_m)[:, None] / 1800 * (d - a)
        points += rng.normal(0, noise_m / 1e5, points.shape)
        times = pd.Timestamp(start) + pd.to_timedelta((60 * number + seconds).round(), "s")
        frame = pd.DataFrame(points, columns=["lat", "lon"])
        frames.append(frame.assign(time=times, id=f"{start} {number}"))
    return pd.concat(frames, ignore_index=True)


def of_link(town, table, link):
    tail, head = map(town.node_id, link)
    return table[(table["from_node"] == tail) & (table["to_node"] == head)].set_index("hours")


@pytest.fixture(scope="module")
def week(town):
    runs = (f"{MONDAY} 08:00", 12), (f"{MONDAY} 14:00", 40), (f"{SATURDAY} 08:00", 30)
    return pd.concat([drives(town, *run, every_s=3) for run in runs], ignore_index=True)


def test_each_period_gets_its_speed_and_routes_follow_them(town, week, caplog):
    table = town.router.speeds(week)
    assert list(table) == ["way", "from_node", "to_node", "hours", "speed_kmh", "samples"]
    rows = of_link(town, table, "ab")
    assert list(rows.index) == ["", "Mo-Fr 08:00-09:00", "Mo-Fr 14:00-15:00", "Sa,Su 08:00-09:00"]
    assert rows["samples"].tolist() == [45, 15, 15, 15]
    assert rows["speed_kmh"].tolist()[1:] == pytest.approx([12, 40, 30], rel=0.1)
    assert of_link(town, table, "ba").empty

    measured = town.router.with_links(table)
    for depart, kmh in ((f"{MONDAY} 08:10", 12), (f"{SATURDAY} 08:10", 30)):
        route = measured.route(*ends(town), depart=depart)
        assert route.driving_s == pytest.approx(3.6 * 1800 / kmh, rel=0.1)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    ("every_s", "halts"),
    [
        (1, [(1190, 50)]),  # At the signal, for far longer than the router thinks.
        (1, [(590, 20), (1130, 25)]),  # At a plain junction, and far back in the queue.
        (1, [(0, 90), (900, 45), (1800, 60)]),  # With a passenger.
        (15, [(900, 75)]),
        (15, [(1190, 1200)]),  # Parked beside the signal.
    ],
)
def test_waits_and_stops_do_not_slow_a_link(town, every_s, halts):
    router = town.router
    if every_s > 5:  # These drives meet no red light, so the router must expect none.
        parts = {part: dict.fromkeys(router.profile[part], 0) for part in ("turns", "controls")}
        router = router.with_profile(router.profile.replace(**parts))
    table = router.speeds(drives(town, f"{MONDAY} 08:00", 36, 12, every_s, halts))
    assert table.query("hours != ''")["speed_kmh"].tolist() == pytest.approx([36] * 3, rel=0.07)


def test_between_sparse_fixes_the_router_s_delay_is_not_counted_twice(town):
    delay_s = town.router.route(*ends(town)).junction_s
    fixes = drives(town, f"{MONDAY} 08:00", 36, 30, 15, [(1190, delay_s)])
    measured = town.router.with_links(town.router.speeds(fixes))
    route = measured.route(*ends(town), depart=f"{MONDAY} 08:10")
    assert delay_s > 10
    assert route.time_s == pytest.approx(180 + delay_s, abs=delay_s / 3)


def test_three_slow_fixes_do_not_close_a_street(town):
    crawl = drives(town, f"{MONDAY} 08:00", 3, 1, 30)[5:8]
    usual_kmh = town.router.links()["speed_kmh"].iloc[0]
    assert town.router.speeds(crawl)["speed_kmh"].between(usual_kmh / 2, usual_kmh).all()


def test_a_profile_s_factors_and_earlier_tables_are_not_counted_twice(town):
    profile = town.router.profile.replace(time_of_day={"07:00": 1.5, "10:00": 1.0})
    router = town.router.with_profile(profile)
    router = router.with_links(router.links()[["way"]].drop_duplicates().assign(time_factor=0.8))
    table = router.speeds(drives(town, f"{MONDAY} 08:00", 15, every_s=3))
    route = router.with_links(table).route(*ends(town), depart=f"{MONDAY} 08:10")
    assert route.driving_s == pytest.approx(3.6 * 1800 / 15, rel=0.05)


def test_the_last_period_of_a_day_holds_until_midnight(town):
    table = town.router.speeds(drives(town, f"{MONDAY} 23:31", 15, every_s=3), period_min=30)
    assert set(table["hours"]) == {"", "Mo-Fr 23:30-24:00"}
    late = town.router.with_links(table.query("hours != ''"))
    route = late.route(*ends(town), depart=f"{MONDAY} 23:40")
    assert route.driving_s == pytest.approx(3.6 * 1800 / 15, rel=0.05)


def test_traces_with_no_dates_give_only_all_day_speeds(town, caplog):
    fixes = drives(town, MONDAY, 20, every_s=3).drop(columns="time")
    table = town.router.speeds(fixes, seconds=3)
    assert table["hours"].tolist() == [""] * 3
    assert table["speed_kmh"].tolist() == pytest.approx([20] * 3, rel=0.05)
    assert "no date" in caplog.text


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda fixes: fixes, {"period_min": 7}, "divide a day"),
        (lambda fixes: fixes, {"period_min": "60"}, "divide a day"),
        (lambda fixes: fixes, {"map_file": "map.png"}, ".html"),
        (lambda fixes: fixes.drop(columns="time"), {}, "no times"),
        (lambda fixes: fixes.assign(lat=10.0), {}, "No speed can be measured"),
        (lambda fixes: fixes.assign(lon=fixes["lon"][0]), {}, "No speed can be measured"),
        (lambda fixes: fixes[:1], {}, "No speed can be measured"),
        (lambda fixes: [(45, 9), (45, 9.1)], {}, "a DataFrame, a file"),
    ],
)
def test_what_gives_no_speed_is_refused(town, change, options, words):
    with pytest.raises(InputError, match=words):
        town.router.speeds(change(drives(town, MONDAY, 30, 1, 5)), **options)


def test_the_command_writes_a_table_that_links_reads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figures = json.loads(succeeds("speeds", EXAMPLE, "--map", "s.html", "--json").out)
    assert len(pd.read_csv("s.csv")) == figures["links"] + figures["timed_rows"] > 0
    routed = succeeds("route", "--links", "s.csv", "--depart", f"{MONDAY} 08:00", "--no-map")
    assert "Warning" not in routed.err
    assert "nothing to write" in refusal("speeds", EXAMPLE, "--no-map")


def test_the_slider_shows_each_period(town, week, tmp_path):
    town.router.speeds(week, map_file=tmp_path / "speeds.html")
    with chromium() as browser, visit(browser, tmp_path / "speeds.html") as page:
        assert page.inner_text("h1") == "Weekdays 08:00–09:00"
        box = page.locator("input[type=range]").bounding_box()
        page.mouse.click(box["x"] + 14.4 / 24 * box["width"], box["y"] + box["height"] / 2)
        assert "14:00–15:00\n\nLinks: 3. Samples: 45." in page.inner_text("header")
        page.get_by_text("Weekends").click()
        assert "Links: 0." in page.inner_text("header")
