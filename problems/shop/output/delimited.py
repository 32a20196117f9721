"""A table as a CSV file that is safe to open in a spreadsheet."""

import csv
import io
from typing import Any

from problems.shop.forms.delimited import FORMULA
from problems.shop.writing import Cells


def csv_bytes(cells: Cells) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n")
    writer.writerow(map(_field, cells))
    writer.writerows(zip(*(map(_field, column) for column in cells.values()), strict=True))
    content = text.getvalue()
    # Excel needs the mark to know UTF-8, and other programs are better off without.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")


def _field(cell: Any) -> Any:
    if isinstance(cell, bool):
        return "true" if cell else "false"
    return f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell
