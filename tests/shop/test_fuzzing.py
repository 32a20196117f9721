"""Whatever a reader is given, it gives a shop that survives a round trip, or an InputError."""

import contextlib
import json
import os
import random

import pytest

from islands.analysis.overview import overview
from problems.catalog import kind_named
from problems.errors import InputError
from problems.examples.starter_shop import starter_shop
from problems.kind import Plan
from problems.plans.reader import read_plans
from problems.shop.reader import read_shop
from problems.shop.writer import shop_document, shop_to_json
from tests.shop.samples import grids, records, textbook_shop, write_folder, write_xlsx

pytestmark = pytest.mark.filterwarnings(
    "ignore::problems.shop.faults.ShopWarning", "error::RuntimeWarning"
)
ROUNDS = int(os.environ.get("ISLANDS_FUZZ_ROUNDS", "200"))
FRAGMENTS = [b'"', b",", b";", b"\t", b"\n", b"\r", b"\0", b"\xff", b"\xe4", b"-", b"0", b" ", b"#"]
FRAGMENTS += [b"1e999", b"9" * 30, b".", b"[", b"{", b"null", b"\xff\xfe", b"time", b"\\ud800"]
VALUES = [
    None,
    "",
    " ",
    0,
    -1,
    1.5,
    1e308,
    1e-320,
    10**400,
    True,
    [],
    [[1]],
    {},
    {"a": {}},
    "1,234",
]
VALUES += [
    "\ud800",
    "x" * 300,
    "٣",
    "²",
    float("inf"),
    float("nan"),
    ["a", None],
    {"a": [1]},
    "\u200b",
]


def damaged(data, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        end = at + rng.choice([0, 0, 1, 1, 2, 8, 40])
        data = data[:at] + rng.choice([*FRAGMENTS, b"", b"", data[at:end] * 2]) + data[end:]
    return data


def rewrite(file, data):
    file.unlink(missing_ok=True)  # Truncating a file is far slower on some file systems.
    file.write_bytes(data)


def accepts(source):
    try:
        shop = read_shop(source)
    except InputError as error:
        assert str(error).replace("\n", "").isprintable()
        return False
    text = shop_to_json(shop)
    assert shop_to_json(read_shop(json.loads(text.encode()))) == text
    json.dumps(overview(shop), allow_nan=False)
    return True


def fuzz(source, files, rounds):
    rng, outcomes = random.Random(1), set()
    for _ in range(rounds):
        file = rng.choice(files)
        data = file.read_bytes()
        rewrite(file, damaged(data, rng))
        outcomes.add(accepts(source))
        rewrite(file, data)
    return outcomes


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.slow
def test_csv(tmp_path, separator):
    tables = grids()
    if separator == ";":
        tables["transport"] = [["", "007", "NA"], ["007", 0, 2], ["NA", 1, ""], ["Fräse", 1, 1]]
        del tables["settings"][0]
    write_folder(tmp_path, tables, separator)
    assert fuzz(tmp_path, sorted(tmp_path.iterdir()), ROUNDS) == {True, False}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(records()),
        "2 3 1.5\n2 2 1 5 3 0 1 2 4\n1 1 1 7\n",
        "# graph\n4 2 2\n0 2\n0 3\n1 0 5\n1 1 6\n2 0 7 1 8\n1 1 9\n",
    ],
    ids=["json", "fjs", "graph"],
)
def test_text_files(tmp_path, text):
    (tmp_path / "shop").write_text(text)
    assert fuzz(tmp_path / "shop", [tmp_path / "shop"], ROUNDS) == {True, False}


@pytest.mark.slow
def test_workbooks(tmp_path):
    path = write_xlsx(tmp_path / "shop.xlsx", grids())
    assert False in fuzz(path, [path], ROUNDS // 40)


@pytest.mark.parametrize("kind", ["inspection", "loading", "scheduling"])
@pytest.mark.slow
def test_any_value_anywhere(kind):
    rng, text, outcomes = random.Random(1), shop_to_json(starter_shop(kind)), set()
    for _ in range(ROUNDS):
        holder = document = json.loads(text)
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not isinstance(holder[key], dict | list) or rng.random() < 0.15:
                break
            holder = holder[key]
        holder[key] = rng.choice(VALUES)
        outcomes.add(accepts(document))
    assert outcomes == {True, False}


@pytest.mark.parametrize("strict", [True, False])
def test_plans(tmp_path, monkeypatch, strict):
    rng, shop, read = random.Random(1), textbook_shop("scheduling"), 0
    # Each reading asks the kind for the tables of one and the same plan, to learn their columns.
    kind = kind_named(shop.kind)
    first = shop.alternatives.machine[shop.operations.first_alternative[:-1]]
    tables = kind.tables(shop, Plan(first))
    monkeypatch.setattr(type(kind), "tables", lambda *_: tables)
    rows = [f"{r['part']},{r['operation']},Lathe,5,1" for r in shop_document(shop)["operations"]]
    data = "\n".join(["part,operation,machine,start,order", *dict.fromkeys(rows)]).encode()
    for _ in range(ROUNDS // 2):
        rewrite(tmp_path / "plan.csv", damaged(data, rng))
        with contextlib.suppress(InputError):
            for plan in read_plans(tmp_path / "plan.csv", shop, strict).by_id.values():
                assert plan.order is None or sorted(plan.order) == list(range(7))
                read += 1
    assert read
