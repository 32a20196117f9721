"""The papers' campaigns: a few seeds of each must show what docs/methods/papers.md says."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import islands
from tests.known import known_shop, known_value

FOLDER = Path(__file__).parents[2] / "examples" / "papers"


def document(name):
    return tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8"))


def run_part(name, folder, shops=None, evaluations=None, **changes):
    """The campaign on some of its shops, with these top-level keys changed."""
    campaign = document(name) | changes
    campaign["shops"] = [each for each in campaign["shops"] if not shops or each["name"] in shops]
    for shop in campaign["shops"]:
        if shop.get("shop", "").endswith(".json"):
            shop["shop"] = str(FOLDER / shop["shop"])
        if evaluations:
            shop["evaluations"] = evaluations
    file = folder / f"{name}.toml"
    file.write_text(tomli_w.dumps(campaign), encoding="utf-8")
    return islands.campaign(file, out=folder / "results", engine="threads")


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.toml")))
def test_every_algorithm_of_a_campaign_runs_on_every_shop(name, tmp_path):
    table = run_part(name, tmp_path, evaluations=2000, seeds=1).table
    assert set(table["status"]) == {"finished"}
    assert list(table["shop"].unique()) == [each["name"] for each in document(name)["shops"]]
    assert set(table["shop"].value_counts()) == {len(document(name)["algorithms"])}


@pytest.mark.parametrize("entry", document("rcga")["shops"], ids=lambda entry: entry["name"])
def test_rcgas_shops_have_the_papers_ranges_and_their_proven_optima(entry):
    assert entry["optimum"] == {"fitness": known_value(entry["name"], "fitness_3_1")}
    shop = islands.read_shop(known_shop(entry["name"]))
    parts, machines = len(shop.parts.names), len(shop.machines.names)
    assert entry["name"] == f"p{parts}m{machines}"
    assert set(shop.machines.capacity) == {4000 if parts < 16 else 7000 if parts < 24 else 10000}
    table_vii = [
        (shop.machines.tool_slots, 40, 60),
        (shop.tools.copies, 2, machines - 1),
        (shop.tools.slots, 3, 7),
        (np.bincount(shop.operations.part), 2, machines),
        (shop.parts.quantity, 40, 60),
        (shop.parts.value, 5, 10),
        (np.bincount(shop.alternatives.operation), 1, 3),
        (shop.alternatives.time, 20, 40),
    ]
    for values, least, most in table_vii:
        assert least <= values.min() and values.max() <= most


@pytest.mark.slow
def test_rcga_ends_by_the_papers_rule_at_the_optimum_of_the_smallest_shop(tmp_path):
    table = run_part("rcga", tmp_path, ["p8m4"], seeds=2).table
    generations = (table["evaluations"] - 500) / 200  # a population of 500, and rates of 0.4 in all
    assert table["hit"].all() and generations.between(5000, 10_000).all()


@pytest.mark.slow
def test_2000_evaluations_find_about_44_plans_of_m3o10_as_published(tmp_path):
    table = run_part("emoga", tmp_path, ["m3o10"], seeds=5).table
    assert table["plans"].mean() == pytest.approx(44, abs=6)


@pytest.mark.slow
def test_emoga_covers_far_more_of_speas_front_on_the_largest_shop(tmp_path):
    coverage = run_part("emoga", tmp_path, ["m10o200"], seeds=4).coverage
    shares = coverage.groupby("first")["coverage"].mean()
    assert shares["emoga"] > 0.5 and shares["spea"] < 0.2


@pytest.mark.slow
def test_every_free_choice_of_machines_beats_the_fastest_machines(tmp_path):
    table = run_part("multistage", tmp_path, ["k4o17"], seeds=4).table
    fastest = table["algorithm"] == "multistage-spt"
    assert 1102 <= table["score"].min() <= table["score"][~fastest].max() < 1651
    assert (table["score"][fastest] == 1651).all()
