"""Holidays beside night shifts, shifts until 23:59, and dates that lie far beyond the work."""

import random
from datetime import date, datetime, timedelta

import pytest

import islands
from problems.calendars import machine_calendars, resource_calendars
from problems.shop.clock import Clock
from tests.real_shops.weeks import shift, small_shop

pytestmark = pytest.mark.filterwarnings("ignore::islands.ShopWarning")
QUICK = {"engine": "threads", "islands": 1, "seed": 1, "evaluations": 300}
NIGHTS = [shift("C", "Mon-Fri", "22:00", "06:00")]


@pytest.fixture
def makespan(tmp_path_factory):
    """The least makespan of a shop, to which the plain checker has agreed."""

    def solved(tables):
        run = islands.solve(tables, out=tmp_path_factory.mktemp("run"), **QUICK)
        return run.summary()["best"]["makespan"]["makespan"]

    return solved


def one_machine(time, start, shifts, **tables):
    machines = [{"machine": "M", "calendar": "C"}]
    return small_shop(
        [("A", 10, "M", time)], machines, None, {"start": start}, shifts=shifts, **tables
    )


@pytest.mark.parametrize(
    "closing",
    [
        {"holidays": [{"Date": "2027-01-06"}]},
        {"downtime": [{"what": "M", "from": "2027-01-06", "to": "2027-01-06"}]},
        {"downtime": [{"what": "C", "from": "2027-01-06 00:00", "to": "2027-01-06 23:59"}]},
    ],
)
def test_a_holiday_closes_the_night_shift_that_begins_on_it(closing, makespan):
    # Wednesday's shift never begins, so the work waits 34 hours for Thursday's.
    assert makespan(one_machine(120, "2027-01-06 12:00", NIGHTS, **closing)) == 34 * 60 + 120
    # Tuesday's shift runs on into the holiday.
    assert makespan(one_machine(300, "2027-01-05 22:00", NIGHTS, **closing)) == 300


def test_downtime_by_the_hour_closes_just_those_hours(makespan):
    downtime = [{"what": "M", "from": "2027-01-06 08:00", "to": "2027-01-06"}]
    assert makespan(one_machine(120, "2027-01-06 12:00", NIGHTS, downtime=downtime)) == 840


def test_holidays_close_the_shifts_that_begin_on_them_and_no_other():
    rng, monday = random.Random(1), date(2027, 1, 4)
    days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    for _ in range(40):
        begin, length = rng.randrange(24), rng.randint(1, 12)
        hours = [(begin, length), ((begin + 12) % 24, rng.randint(1, 12))]
        rows = [(day, *each) for day in range(7) for each in hours if rng.random() < 0.8]
        first = rng.randrange(1, 10)
        holidays = range(first, first + rng.randint(1, 3))
        shop = islands.read_shop(
            small_shop(
                [("A", 10, "M", 1, {"needs": "Fitter"}), ("A", 20, "Robot", 1)],
                [{"machine": "M", "calendar": "C"}, "Robot"],
                settings={"start": f"{monday} 00:00", "time_unit": "h"},
                shifts=[shift("C", days[d], f"{b}:00", f"{(b + n) % 24}:00") for d, b, n in rows],
                resources=[{"resource": "Fitter", "count": 1, "calendar": "C"}],
                downtime=[
                    {"from": monday + timedelta(first), "to": monday + timedelta(holidays[-1])}
                ],
            )
        )
        on_shift = {
            24 * day + begin + hour
            for day in range(-1, 14)
            for weekday, begin, length in rows
            for hour in range(length)
            if day % 7 == weekday and day not in holidays
        }
        (machine, robot), (fitter,) = machine_calendars(shop), resource_calendars(shop)
        is_open = {h for a, b in machine.open_periods(336) for h in range(int(a), int(b))}
        assert is_open == on_shift & set(range(336)) and fitter == machine
        assert robot.closings == ((24 * first, 24 * holidays.stop),)


@pytest.mark.parametrize(
    "hours",
    [[("00:00", "23:59")], [("00:00", "23:59:59")], [("00:00", "11:59"), ("12:00", "23:59")]],
)
def test_a_shift_until_the_last_minute_loses_none(hours, makespan):
    shifts = [shift("C", "Mon-Tue", *each) for each in hours]
    assert makespan(one_machine(2880, "2027-01-04 00:00", shifts)) == 2880


def friday(**changes):
    tables = islands.read_shop("example:friday").tables()
    return {name: table.to_dict("records") for name, table in tables.items()} | changes


def released(moment):
    tables = friday()
    tables["parts"][0]["release"] = moment
    return tables


def pinned(moment):
    return friday(pins=[{"part": "WO-1", "operation": 20, "machine": "Mill", "start": moment}])


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (pinned("9999-01-04 10:00"), "pins, row 1: start .* 7,?977 years"),
        (pinned("2072-01-11 10:00"), "pins, row 1: start .* 45 years"),
        (released("2207-01-08"), "parts, row 1: release .* 180 years"),
        (released("2037-01-08"), "parts, row 1: release .* 10 years"),
        (released(1799416800000), 'parts, row 1: release "1799416800000"'),
    ],
)
def test_a_date_far_beyond_the_work_is_asked_about(tables, words):
    with pytest.raises(islands.ShopError, match=f'{words}.*setting "horizon"'):
        islands.read_shop(tables)


def test_the_horizon_says_that_a_far_date_is_meant():
    shop = islands.read_shop(released("2037-01-08 14:00"), settings={"horizon": "2038-01-01"})
    assert shop.clock.short(shop.parts.release[0]) == "Thu 8 Jan 2037 14:00"
    assert Clock(datetime(2026, 12, 28)).short(7 * 1440 + 60) == "Mon 4 Jan 2027 01:00"
    assert Clock(datetime(2026, 1, 5)).short(361 * 1440) == "Thu 31 Dec 24:00"


def test_a_date_is_not_far_if_the_work_takes_years():
    tables = small_shop([("A", 10, "M", 1e6)], parts=[{"part": "A", "release": 5e6}])
    assert islands.read_shop(tables).parts.release.tolist() == [5e6]


def down_for_good(what, begin="2027-01-01", end="9999-12-31"):
    return friday(downtime=[{"what": what, "from": begin, "to": end}])


@pytest.mark.parametrize(
    ("what", "begin", "cause"),
    [
        ("Lathe", "2027-01-01", '"Lathe" is out of service, so operation "10" of part "WO-1"'),
        ("Setter", "2027-01-01", '"Setter" is out of service, so .* nor can 2 other'),
        # The lathe has 480 minutes left on Friday, and its lot takes 510.
        ("Lathe", "2027-01-09", '"Lathe" is out of service from 2027-01-09 00:00, so'),
    ],
)
def test_what_is_out_of_service_is_named_as_the_cause(what, begin, cause, tmp_path):
    with pytest.raises(islands.InputError, match=cause):
        islands.solve(down_for_good(what, begin), out=tmp_path / "run", **QUICK)
    with pytest.raises(islands.InputError, match=cause):
        islands.solve_exactly(down_for_good(what, begin))


@pytest.mark.parametrize("end", ["9999-12-31", "2099-12-31 23:59"])
def test_the_work_of_a_machine_that_is_out_of_service_goes_to_its_twin(end, makespan):
    tables = down_for_good("Lathe", end=end)
    tables["machines"].append({"machine": "Twin", "calendar": "day"})
    tables["operations"].append(tables["operations"][0] | {"machine": "Twin"})
    tables["progress"] = [{"part": "WO-1", "operation": 10, "done": 0, "machine": "Lathe"}]
    shop = islands.read_shop(tables)
    assert 0 not in shop.alternatives.machine
    assert '"Lathe" is out of service, so its work goes elsewhere.' in shop.notes
    assert makespan(shop) == makespan(friday())


def test_a_machine_that_goes_out_of_service_later_works_until_then(makespan):
    tables = down_for_good("Lathe", "2027-01-12")
    assert makespan(tables) == makespan(friday())
    lathe = machine_calendars(islands.read_shop(tables))[0]
    assert lathe.open_periods(4e9) == ((0, 480), (3840, 4800))


def test_work_that_arrives_too_late_for_a_machine_that_goes_out_of_service():
    tables = down_for_good("Lathe", "2027-01-12")
    assert any("Work that misses that date" in note for note in islands.read_shop(tables).notes)
    tables["parts"][0]["release"] = "2027-01-11 18:00"  # Four hours are left for 480 minutes.
    assert '"Lathe" is out of service from 2027-01-12' in islands.read_shop(tables).obstacles[0]
