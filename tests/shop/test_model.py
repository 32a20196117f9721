"""What users may rely on in a `Shop`, and the order of the modules that make one."""

import re
from pathlib import Path

import numpy as np

from problems.shop.model import plain_value, plain_values
from problems.shop.reader import read_shop


def test_the_manual_lists_every_member_and_field():
    manual = (Path(__file__).parents[2] / "docs/reference/python.md").read_text("utf-8")
    section = manual.partition("\n## Shop\n")[2].partition("\n## ")[0]
    listed = {
        member: re.findall(r"`(\w+)`", meaning.partition("Fields:")[2])
        for member, meaning in re.findall(r"^\| `(\w+).*?\|(.*)", section, re.MULTILINE)
    }
    shop = read_shop("example:m3o10")
    members = {name: getattr(shop, name) for name in dir(shop) if not name.startswith("_")}
    members["crews"] = shop.crews[0]
    assert listed == {name: list(getattr(each, "_fields", ())) for name, each in members.items()}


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


def test_each_module_imports_only_those_before_it():
    order = ["faults", "limits", "column", "schema", "clock", "formats"]
    order += ["model", "checks", "writer", "reader", "scenarios"]
    folder = Path(__file__).parents[2] / "problems/shop"
    for path in folder.rglob("[!_]*.py"):
        own = path.relative_to(folder).parts[0].removesuffix(".py")
        used = re.findall(r"from problems\.shop(?:\.| import )(\w+)", path.read_text("utf-8"))
        assert set(used) <= set(order[: order.index(own) + 1]), path


def test_a_column_of_numbers_is_written_as_each_number_alone():
    values = [0.0, -0.0, 3.0, -2.5, 1e-300, 2.0**53 - 1, 2.0**53, 1e300, np.inf, -np.inf, np.nan]
    assert repr(plain_values(np.array(values))) == repr([*map(plain_value, values)])
