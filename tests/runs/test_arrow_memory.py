"""Arrow's readers hold none of Python's memory. A bytearray cannot be cleared while they do."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from islands.runs.tables import parse_table, table_bytes
from problems.plans.routing import parquet_frame
from problems.shop.faults import Place

COLUMNS = {"plan": [7, 8], "algorithm": ["moma", "rcga"]}


def test_a_table_of_a_run_is_read_from_a_copy():
    content = bytearray(table_bytes(pa.table(COLUMNS)))
    table = parse_table(content, "front.arrow")
    content.clear()
    assert table.to_pydict() == COLUMNS


def test_a_parquet_file_is_read_from_a_copy(monkeypatch):
    content, read = bytearray(pd.DataFrame(COLUMNS).to_parquet()), pq.ParquetFile.read

    def clear_and_read(file):
        content.clear()
        return read(file)

    monkeypatch.setattr(pq.ParquetFile, "read", clear_and_read)
    assert parquet_frame(content, Place("plan.parquet")).to_dict("list") == COLUMNS
    assert not content
