"""A small shop to vary, in each form that people save."""

import json
from pathlib import Path

import pandas as pd

from problems.shop.reader import read_shop
from tests.shop.samples import records, write_folder, write_ods, write_xls, write_xlsb, write_xlsx

FILES = Path(__file__).with_name("files")


def plain(**tables):
    return {
        "settings": [["setting", "value"], ["kind", "scheduling"]],
        "machines": [["machine"], ["Lathe"], ["Mill"]],
        "parts": [["part", "quantity"], ["A", 10], ["B", 20]],
        "operations": [
            ["part", "operation", "machine", "time"],
            *(["A", 10, "Lathe", 4], ["A", 20, "Mill", 5], ["B", 10, "Mill", 6]),
        ],
    } | tables


def read(tables, **settings):
    return read_shop(records(tables), settings=settings)


def write_json(path, tables):
    path.write_text(json.dumps(records(tables)))
    return path


FORMS = {
    "xlsx": lambda folder, tables: write_xlsx(folder / "shop.xlsx", tables),
    "xls": lambda folder, tables: write_xls(folder / "shop.xls", tables),
    "xlsb": lambda folder, tables: write_xlsb(folder / "shop.xlsb", tables),
    "ods": lambda folder, tables: write_ods(folder / "shop.ods", tables),
    "csv": lambda folder, tables: write_folder(folder / "shop", tables),
    "German csv": lambda folder, tables: write_folder(folder / "shop", tables, ";", "utf-16", ","),
    "json": lambda folder, tables: write_json(folder / "shop.json", tables),
    "frames": lambda _, tables: {
        name: pd.DataFrame(rows) for name, rows in records(tables).items()
    },
}
