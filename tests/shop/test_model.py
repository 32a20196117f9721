"""What users may rely on in a `Shop`, and the order of the folders that make one."""

import re
from pathlib import Path

from problems.shop.model import Settings
from problems.shop.reading import read_shop
from problems.shop.schema import SETTING_NOTES
from tests.test_architecture import importers


def test_the_manual_lists_every_member_and_field():
    manual = (Path(__file__).parents[2] / "docs/shops.md").read_text("utf-8")
    section = manual.partition("## A Shop in Python")[2].partition("\n## ")[0]
    listed = {
        member: re.findall(r"\w+", fields)
        for members, fields in re.findall(r"^\| (`.*?)\|(.*?)\|", section, re.MULTILINE)
        for member in re.findall(r"\w+", members)
    }
    shop = read_shop("example:m3o10")
    public = [name for name in dir(shop) if not name.startswith("_")]
    assert listed == {name: list(getattr(getattr(shop, name), "_fields", ())) for name in public}


def test_a_shop_shows_as_one_line():
    shop = read_shop(
        {
            "settings": {"kind": "scheduling", "name": "Cell"},
            "machines": [{"machine": "A"}, {"machine": "B"}],
            "parts": [{"part": "P", "quantity": 1}],
            "operations": [{"part": "P", "operation": 1, "machine": "A", "time": 1}],
        }
    )
    assert repr(shop) == "<Shop 'Cell': scheduling, 2 machines, 1 part, 1 operation>"


def test_the_readers_know_every_setting():
    assert list(SETTING_NOTES) == [*Settings.model_fields, "down", "without"]


def test_each_stage_imports_only_those_before_it():
    stages = ["raw", "forms", "checks", "plans", "output"]
    for place, stage in enumerate(stages, 1):
        later = [*stages[place:], "reading", "saving", "generating", "starters", "overview"]
        assert not importers(f"problems/shop/{stage}", *(f"problems.shop.{name}" for name in later))
