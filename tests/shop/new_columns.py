"""Uses the columns that test_schema.py declares in a copy of the package, and prints JSON."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from docs.generate_reference import shop_record, shop_settings, tables_page
from problems.examples.starter_shop import starter_shop
from problems.shop.formats import workbook
from problems.shop.reader import read_shop
from problems.shop.writer import save_shop
from tests.shop.samples import InProcessParser, faults_of, records, write_folder, write_xlsx

FIELDS = {
    "settings": ["shift"],
    "machines": ["manned", "skills"],
    "parts": ["urgency", "first_avoid", "avoid"],
    "alternatives": ["rework", "material", "partner"],
}


def grids():
    return {
        "settings": [["setting", "value"], ["kind", "scheduling"], ["Schicht", 7.5]],
        "machines": [
            ["machine", "Manned", "skills"],
            ["Lathe", "yes", "turn, fine mill"],
            ["Saw", "no", ""],
            ["Mill", "", ""],
        ],
        "parts": [
            ["part", "quantity", "URGE", "avoid"],
            ["Shaft", 10, 3, "Mill, Saw"],
            ["Lid", 5, "", ""],
        ],
        "operations": [
            ["part", "operation", "machine", "time", "rework", "material", "partner"],
            ["Shaft", 10, "Mill", 3, 9, "steel", ""],
            ["Shaft", 10, "Lathe", 4, "", "", ""],
            ["Shaft", 20, "Lathe", 2, "", "", "Saw"],
            ["Lid", 10, "Mill", 1, 5, "007", ""],
        ],
    }


def new_fields(source, **options):
    shop = read_shop(source, **options)
    return {name: getattr(getattr(shop, table), name) for table in FIELDS for name in FIELDS[table]}


def main():
    workbook.subprocess = InProcessParser
    tables = records(grids())
    Path("shop.json").write_text(json.dumps(tables))
    sources = {
        "records": tables,
        "frames": {name: pd.DataFrame(rows) for name, rows in tables.items()},
        "json": "shop.json",
        "csv": write_folder(Path("csv"), grids(), ";", mark=","),
        "xlsx": write_xlsx("shop.xlsx", grids()),
    }
    shop, starter = read_shop(tables), starter_shop("production")
    written = {"tables()": new_fields(shop.tables())}
    for target in ("out.json", "out.xlsx", "out"):
        save_shop(shop, target)
        written[target] = new_fields(target)

    bad = grids()
    bad["settings"][2][1] = -0.5
    bad["machines"][1][1] = "maybe"
    bad["parts"][1][2:] = 1.5, "X"
    bad["operations"][1][4:] = -1, "", "Sav"

    template = {file.stem: file.read_text() for file in save_shop(starter, "new", template=True)}
    with zipfile.ZipFile(*save_shop(starter, "new.xlsx", template=True)) as book:
        notes = b"".join(book.read(name) for name in book.namelist() if "comments" in name)
    seen = {
        "read": {name: new_fields(source) for name, source in sources.items()},
        "writable": shop.parts.urgency.flags.writeable,
        "absent": new_fields(starter),
        "absent_times": starter.alternatives.time,
        "absent_headers": list(starter.tables()["parts"]),
        "faults": faults_of(write_xlsx("bad.xlsx", bad)),
        "omitted": new_fields(tables, settings={"down": "Saw", "without": "Lid"}),
        "written": written,
        "template": {name: text.splitlines()[0].split(",") for name, text in template.items()},
        "template_settings": template["settings"],
        "template_notes": notes.decode(),
        "docs": "\n".join([*tables_page(), shop_settings(), shop_record("parts")]),
    }
    print(json.dumps(seen, default=np.ndarray.tolist))


if __name__ == "__main__":
    main()
