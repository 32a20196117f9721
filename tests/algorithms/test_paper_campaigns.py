from pathlib import Path

import pytest

import islands
from islands.campaigns.file import read_campaign

FOLDER = Path(__file__).parents[2] / "examples" / "papers"
RUNS = {
    "emoga": 360,
    "moma": 360,
    "rcga": 240,
    "rcga-selections": 40,
    "rcga-rates": 90,
    "multistage": 200,
}


@pytest.mark.parametrize("name", RUNS)
def test_each_campaign_has_its_number_of_runs(name):
    campaign = read_campaign(FOLDER / f"{name}.toml")
    assert len(campaign.seeds) * len(campaign.shops) * len(campaign.algorithms) == RUNS[name]


def test_2000_evaluations_find_about_44_plans_of_m3o10_as_published(tmp_path):
    text = (FOLDER / "emoga.toml").read_text(encoding="utf-8")
    file = tmp_path / "first-shop.toml"
    first_shop = "[[shops]]".join(text.split("[[shops]]")[:2])
    file.write_text(first_shop.replace("seeds = 30", "seeds = 5"), encoding="utf-8")
    table = islands.campaign(file, out=tmp_path / "results", engine="threads").table
    assert table["plans"].mean() == pytest.approx(44, abs=6)
