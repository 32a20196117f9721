"""A shop that is written and read again is the same shop."""

import pytest

from islands.analysis.overview import overview
from problems.catalog import KINDS, kind_named
from problems.errors import InputError
from problems.examples import example_names
from problems.examples.starter_shop import starter_shop
from problems.shop.model import same_shop
from problems.shop.reader import read_shop
from problems.shop.writer import save_shop, shop_document, shop_to_json
from tests.shop.samples import records, rows_by_sheet

pytestmark = pytest.mark.filterwarnings(
    "error::problems.shop.faults.ShopWarning", "ignore::problems.shop.faults.ShopNote"
)
TARGETS = ["shop.json", "shop.xlsx", "folder"]
NAMES = ["=1+1", "'=x", "-5", "@a", "007", "7", "1.10", "NA", "TRUE", 'a "b", c; d', "機械", "any"]
NAMES += ["<r>&</r>", "_x0041_", "http://a.example", '="x"', "{=A1}", "1,234", "#1", "x", "a|b"]


def awkward_shop():
    return read_shop(
        {
            "settings": {"kind": "loading", "name": "=A1", "note": "-a\nb", "agv_capacity": 1.234},
            "machines": [
                {"machine": name, "capacity": 0.1 + 0.2, "tool_slots": 3, "plant": name}
                for name in NAMES
            ],
            "parts": [{"part": name, "quantity": 1.234, "value": 0, "due": 1e-7} for name in NAMES],
            "tools": [{"tool": name, "copies": 1, "slots": 0} for name in NAMES],
            "operations": [
                {"part": name, "operation": step, "machine": name, "time": 1 / 3, "tools": tools}
                for name in NAMES
                for step, tools in ((name, [name]), ("last", NAMES))
            ],
            "transport": [{"from": name, "to": "7", "time": -1} for name in NAMES],
            "precedence": [{"part": name, "before": "last", "after": name} for name in NAMES],
            "setups": [
                {"from_part": name, "from_operation": name, "to_part": "7", "to_operation": "last"}
                | {"time": 1e15, "machine": machine}
                for name in NAMES
                for machine in (name, None)
            ],
        }
    )


@pytest.fixture(scope="module")
def shops():
    """Each shop with its JSON."""
    every = [awkward_shop(), *(read_shop(f"example:{name}") for name in example_names())]
    return [(shop, shop_to_json(shop)) for shop in every]


@pytest.mark.parametrize("target", TARGETS)
def test_nothing_is_lost(shops, tmp_path, target):
    for shop, text in shops:
        save_shop(shop, tmp_path / target, overwrite=True)
        assert shop_to_json(read_shop(tmp_path / target)) == text


def test_no_csv_cell_is_a_formula(tmp_path):
    save_shop(awkward_shop(), tmp_path / "folder")
    lines = (tmp_path / "folder" / "parts.csv").read_text("utf-8-sig").splitlines()
    assert [line.split(",")[0] for line in lines[1:5]] == ["'=1+1", "''=x", "'-5", "'@a"]


def test_the_order_of_rows_changes_nothing():
    document = shop_document(read_shop("example:aps-17-operations"))
    for table in ("operations", "transport", "precedence", "setups"):
        document[table].reverse()
    assert same_shop(read_shop(document), read_shop("example:aps-17-operations"))


@pytest.mark.parametrize("target", TARGETS)
def test_a_file_is_replaced_only_on_request(tmp_path, target):
    save_shop(read_shop("example:m3o10"), tmp_path / target)
    with pytest.raises(InputError, match="exists already"):
        save_shop(read_shop("example:p16m4"), tmp_path / target)
    assert read_shop(tmp_path / target).name == "m3o10"


@pytest.mark.parametrize("name", ["shop.csv", "shop.ods", "file/shop.json"])
def test_targets_that_cannot_be_written(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match=name):
        save_shop(read_shop("example:m3o10"), tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


PART_COLUMNS = {
    "production": "quantity product",
    "inspection": "quantity product",
    "loading": "quantity value product",
    "scheduling": "quantity due product release weight transfer_batch lot_size size",
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_template_has_the_columns_of_its_kind_and_reads_back(tmp_path, kind):
    shop = starter_shop(kind)
    save_shop(shop, tmp_path / "shop.xlsx", template=True)
    assert shop_to_json(read_shop(tmp_path / "shop.xlsx")) == shop_to_json(shop)
    header = rows_by_sheet(tmp_path / "shop.xlsx")["parts"][0]
    assert header == ["part", *PART_COLUMNS[kind].split()]
    assert not kind_named(kind).obstacles(shop) + kind_named(kind).notes(shop)


def test_overview():
    seen = overview(read_shop(records()))
    assert seen["transport"]["one_way"] == [["Fräse", "NA"], ["007", "NA"]]
    assert seen["transport"]["missing"] == []
    # The least durations are 25, 10, 80 and 0; only 007 can do the one of 80.
    assert seen["capacity"]["least_share"] == 115 / 4600.5
    assert seen["capacity"]["fullest"] == {"machine": "007", "share": 80 / 2500.5}
    assert overview(read_shop("example:aps-17-operations"))["transport"]["missing_count"] == 0
