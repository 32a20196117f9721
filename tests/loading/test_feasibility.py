"""Finding the parts that never fit takes work linear in the shop's size, whatever its shape."""

from problems.loading import feasibility
from problems.loading.checker import limit_breaches
from problems.loading.feasibility import parts_that_never_fit
from problems.shop.reader import read_shop


def loading_shop(steps, machines, capacity):
    """One part. Its operation i takes 1, with tool T, on machine i or the next."""
    return read_shop(
        {
            "settings": {"kind": "loading", "allow_overload": False},
            "machines": [
                {"machine": n, "capacity": capacity, "tool_slots": 1} for n in range(machines)
            ],
            "tools": [{"tool": "T", "copies": machines, "slots": 1}],
            "parts": [{"part": "P", "quantity": 1}],
            "operations": [
                {"part": "P", "operation": step, "machine": n % machines, "time": 1, "tools": "T"}
                for step in range(steps)
                for n in (step, step + 1)
            ],
        }
    )


def test_a_reason_is_found_without_going_through_every_machine(monkeypatch):
    shown = []

    def spy(shop, rows):
        shown.append(shop.machines.names)
        return limit_breaches(shop, rows)

    monkeypatch.setattr(feasibility, "limit_breaches", spy)
    assert parts_that_never_fit(loading_shop(1, 500, 0.25))[0].endswith(
        'machine "1" has a load of 1, 0.75 above its capacity of 0.25'
    )
    assert shown == [("0",), ("1",)]


def test_a_long_route_that_cannot_fit_is_given_up(monkeypatch):
    route = feasibility._PartialRoute
    steps, extend = [], route.extend
    monkeypatch.setattr(route, "extend", lambda *call: steps.append(1) or extend(*call))
    assert not parts_that_never_fit(loading_shop(2000, 10, 199))
    assert 4000 < len(steps) < 12_000  # about twice for each alternative


def test_a_short_route_that_cannot_fit_is_proven_so():
    assert "every choice of machines" in parts_that_never_fit(loading_shop(5, 2, 2))[0]
    assert not parts_that_never_fit(loading_shop(4, 2, 2))
