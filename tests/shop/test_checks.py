"""All faults are reported at once, each with its place, and doubtful input gets a warning."""

import json
import math
import pickle
import subprocess
import sys

import pytest

from problems.errors import InputError
from problems.shop import limits
from problems.shop.faults import ShopError
from problems.shop.reader import read_shop
from tests.shop.samples import document_of, faults_of, grids, records, write_folder, write_xlsx


def test_all_faults_at_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = grids()
    tables["settings"].append(["agv capacty", 5])
    tables["machines"] += [["NA", 5], ["Saw", ""]]
    tables["parts"] += [["Lid", -1]]
    tables["operations"] += [["7", 5, "007", "inf", 1], ["7", 6, "Frase", "", "1 h"]]
    tables["precedence"] = [["part", "before", "after"], ["7", 5, 10], ["7", 10, 5], ["7", 5, 11]]
    assert sorted(
        f.removeprefix("s.xlsx, sheet ") for f in faults_of(write_xlsx("s.xlsx", tables))
    ) == [
        'machines, row 5: machine "NA" is repeated from row 4. Keep one of the two.',
        "machines, row 6: capacity is missing, and the kind production needs it.",
        'operations, row 7: part "7", operation "5" on machine "007" is repeated from row 5. '
        "Keep one of the two.",
        'operations, row 7: time "inf" is not a finite number.',
        'operations, row 8: machine "Frase" is not in machines. Did you mean "Fräse"?',
        "operations, row 8: time is missing.",
        'operations, row 8: tool_cost "1 h" is not a number.',
        'parts, row 4: part "Lid" has no row in operations.',
        "parts, row 4: quantity must not be negative, but is -1.",
        'precedence, row 3: the precedence of part "7" has a cycle: "5" before "10" before "5". '
        "Remove one of rows 2, 3.",
        'precedence, row 4: after "11" is not an operation of part "7". Did you mean "10"?',
        'settings, row 4: unknown setting "agv capacty". Did you mean "agv_capacity"?',
    ]


def with_capacity(folder, text, separator, time="3"):
    tables = {name: rows for name, rows in grids().items() if name != "transport"}
    tables["machines"][1][1], tables["machines"][2][1] = text, 2500
    tables["operations"][1][3] = time
    return write_folder(folder, tables, separator)


@pytest.mark.parametrize(
    ("text", "separator", "value"),
    [
        ("1.234", ",", 1.234),
        ("0,234", ";", 0.234),
        ("1,234.5", ",", 1234.5),
        ("1.234,5", ";", 1234.5),
        ("1,234,567", ";", 1234567),
        ("12,34,567", ",", 1234567),
        ("1\u202f234,5", ";", 1234.5),
        ("1’234.5", ";", 1234.5),
        ("1,5E+03", ";", 1500),
        ("１２", ",", 12),
    ],
)
def test_numbers(tmp_path, text, separator, value):
    assert read_shop(with_capacity(tmp_path, text, separator)).machines.capacity[0] == value


@pytest.mark.parametrize(("text", "separator"), [("1,234", ","), ("1,234", ";"), ("1.234", ";")])
def test_an_ambiguous_number_is_named(tmp_path, text, separator):
    (fault,) = faults_of(with_capacity(tmp_path, text, separator))
    assert f'row 2: capacity "{text}" is ambiguous: it may be 1.234 or 1234.' in fault
    stated = read_shop(tmp_path, settings={"decimal_mark": "comma"})
    assert stated.machines.capacity[0] == (1.234 if "," in text else 1234)


def test_other_tables_of_the_same_format_decide_a_number(tmp_path):
    assert read_shop(with_capacity(tmp_path, "1.234", ";", "2,5")).machines.capacity[0] == 1234
    (tmp_path / "machines.csv").write_text('machine,capacity\nFräse,"1,234"\n007,1\nNA,1', "utf-8")
    assert "is ambiguous: it may be 1.234 or 1234" in faults_of(tmp_path)[0]


@pytest.mark.parametrize("text", ["1,2,3", "12 5", "2²", "1_000", "50%", "0x10", "1e999", "1e16"])
def test_what_is_no_number(tmp_path, text):
    (fault,) = faults_of(with_capacity(tmp_path, text, ";"))
    assert "machines.csv, row 2: capacity" in fault


@pytest.mark.parametrize("value", [True, [1], {"a": 1}, math.nan, -math.inf, 10**400])
def test_what_is_no_number_in_json(tmp_path, value):
    document = records()
    document["operations"][1]["tool_cost"] = value
    (tmp_path / "shop.json").write_text(json.dumps(document))
    (fault,) = faults_of(tmp_path / "shop.json")
    assert "shop.json, table operations, row 2: tool_cost" in fault


def test_an_empty_part_in_json_is_not_filled_down():
    document = records()
    del document["operations"][1]["part"]
    assert faults_of(document) == ["table operations, row 2: part is missing."]


def test_defect_rates_default_to_zero_once_one_is_given():
    document = records()
    assert all(map(math.isnan, read_shop(document).alternatives.defect_rate))
    document["operations"][0]["defect_rate"] = "1,1 %"
    assert read_shop(document).alternatives.defect_rate.tolist() == [0.011, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [(["10", "9", "9.5"], ("9", "9.5", "10")), (["10", "9", "wash"], ("10", "9", "wash"))],
)
def test_shop_order(steps, expected):
    document = records()
    for row, step in zip(document["operations"], steps, strict=False):
        row["operation"] = step
    assert read_shop(document).operations.names[:3] == expected


def test_misspelt_columns_and_tables():
    tables = grids()
    tables["operations"][0][4] = "tool cots"
    tables["transprot"] = tables.pop("transport")
    table, column = faults_of(records(tables))
    assert "whether it is `transprot,,transport` or `transprot,,own`" in table
    assert 'the column "tool cots" looks like a misspelling of "tool_cost"' in column
    tables = grids()
    tables["parts"][0][1] = "Quantety"
    (fault,) = faults_of(records(tables))
    assert 'the column "quantity" is missing. Is "Quantety" meant to be "quantity"?' in fault


def test_what_a_kind_needs():
    assert faults_of(records(), kind="loading") == [
        'the table "tools" is missing. A loading shop needs it. '
        "Add it, with the columns: tool, copies, slots.",
        'table machines: the column "tool_slots" is missing, and the kind loading needs it.',
    ]


def test_overrides_leave_the_first_shop_alone():
    shop = read_shop("example:m3o10")
    other = read_shop(shop, kind="inspection", settings={"final-inspection": "Yes"})
    assert (shop.kind, other.kind, other.settings.final_inspection) == (
        "production",
        "inspection",
        True,
    )
    assert read_shop(shop) is shop
    assert not other.alternatives.time.flags.writeable
    (fault,) = faults_of(shop, settings={"agv_capacity": 0})
    assert fault == 'the given settings: agv_capacity should be greater than 0, but is "0".'


def test_tools_in_a_cell():
    document = records()
    document["tools"] = [{"tool": t, "copies": 1, "slots": 1} for t in ("A", "End mill", "B", 5)]
    for row, cell in zip(
        document["operations"], ["B A", "End mill,B", 5.0, ["A", "A"]], strict=False
    ):
        row["tools"] = cell
    assert [row.get("tools") for row in document_of(document)["operations"]] == [
        ["B", "A"],
        ["End mill", "B"],
        ["5"],
        ["A", "A"],
        None,
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format_version": 4}', 'format_version is "4", but this release reads'),
        ('{"parts": [\n{"part": 1,}]}', "line 2, column 1[12]: not valid JSON"),
        ('{"parts": [{"part": 1, "part": 2}]}', '"part" is repeated'),
        ("[" * 100_000, "nested deeper than the limit of 20"),
        ("[" + "9" * 5000 + "]", "thousands of digits"),
        ("[]", "a shop is a JSON object"),
        (" ", "the file is empty"),
    ],
    ids=range(7),
)
def test_bad_json(tmp_path, text, cause):
    (tmp_path / "shop.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_shop(tmp_path / "shop.json")


def test_missing_files_get_a_suggestion(tmp_path):
    (tmp_path / "shop.json").touch()
    for source, hint in [
        (tmp_path / "shop.jsn", "shop.json"),
        ("m3o10", "example:m3o10"),
        ("example:m3o1", "m3o10"),
    ]:
        with pytest.raises(InputError, match=f'Did you mean "{hint}"'):
            read_shop(source)


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "shop.json").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 200 MB"):
        read_shop(tmp_path / "shop.json")
    document = records()
    document["machines"] += [{"machine": f"M{n}", "capacity": 1} for n in range(limits.MACHINES)]
    assert faults_of(document) == [
        "table machines: there are 2,003 machines, and the limit is 2,000."
    ]
    monkeypatch.setattr(limits, "OPERATIONS", 3)
    assert faults_of(records()) == ["table operations: there are 4 operations, and the limit is 3."]


def test_a_flood_of_faults_is_counted_and_harmless():
    document = records()
    row = {"part": "7", "machine": "\x1b[2J", "time": 1}
    document["operations"] += [row | {"operation": f"s{n}"} for n in range(3000)]
    with pytest.raises(ShopError) as caught:
        read_shop(document)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.total, len(error.faults)) == (3000, 1000)
    assert str(error).endswith("... and 2,000 more faults.")
    assert "\x1b" not in str(error)


@pytest.mark.slow
def test_reading_json_loads_nothing_heavy():
    code = (
        "import sys; from problems.shop.reader import read_shop; read_shop('example:m3o10');"
        "print({'numba', 'pandas', 'pyarrow', 'ray'} & set(sys.modules))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120) == "set()\n"
    )
