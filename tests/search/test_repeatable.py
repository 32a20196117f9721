"""With an evaluation budget a seed fixes the front, however the run is interrupted."""

import pytest

import islands
from islands.algorithms.catalog import ALGORITHMS
from tests.fronts import front_of, interrupt_after

SHOPS = ["m4o20", "m4o20-defects", "p16m4", "aps-17-operations"]
#: The others take only some shops, and have their turn in test_teams.py and test_calm.py.
SPECIAL = ("annealing", "first", "search", "outwards")
GENERAL = [name for name in ALGORITHMS if not name.endswith(SPECIAL)]
PUBLISHED = [name for name in GENERAL if "+" not in name and name not in ("relinking", "black-box")]
MIXES = {
    "published": (PUBLISHED, 40_000),
    "memetic": ([name for name in GENERAL if name not in PUBLISHED], 240_000),
    "auto": (["auto"] * 3, 600_000),
}


@pytest.mark.slow
@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize("shop", SHOPS)
def test_a_run_resumed_again_and_again_ends_on_the_same_front(shop, mix, tmp_path):
    algorithms, evaluations = MIXES[mix]
    options = {
        "algorithm": algorithms,
        "islands": len(algorithms),
        "evaluations": evaluations,
        "seed": 5,
        "engine": "threads",
        "settings": {"archive.size": 150},
    }
    straight = islands.solve(f"example:{shop}", out=tmp_path / "straight", **options)
    assert straight.info.evaluations == evaluations and len(straight.front)

    interrupted = tmp_path / "interrupted"
    with pytest.raises(islands.Interrupted) as stopped:
        islands.solve(f"example:{shop}", out=interrupted, progress=interrupt_after(1), **options)
    assert stopped.value.run.status == "interrupted"
    for epochs in (2, 5):
        with pytest.raises(islands.Interrupted):
            islands.resume(interrupted, progress=interrupt_after(epochs))
    assert islands.load(interrupted).info.evaluations < evaluations
    resumed = islands.resume(interrupted)
    assert front_of(resumed) == front_of(straight)
    assert resumed.info.evaluations == resumed.history["evaluations"].sum() == evaluations


def test_another_seed_gives_another_front(tmp_path):
    options = {"algorithm": "emoga", "evaluations": 4000, "engine": "threads", "islands": 2}
    runs = [
        islands.solve("example:m4o20", seed=s, out=tmp_path / f"{s}", **options) for s in (1, 2)
    ]
    assert front_of(runs[0])["flow_time"] != front_of(runs[1])["flow_time"]


@pytest.mark.parametrize("evaluations", [1, 2, 7, 401])
def test_a_tiny_budget_is_spent_exactly(evaluations, tmp_path):
    run = islands.solve(
        "example:m3o10",
        algorithm="emoga,auto,rcga",
        evaluations=evaluations,
        engine="threads",
        out=tmp_path / "run",
    )
    assert run.info.evaluations == evaluations
