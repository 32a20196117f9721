"""What a run keeps stays small however long it goes on."""

import numpy as np
import pyarrow as pa

from islands.inputs.budget import ActiveBudget
from islands.runs.folder import Folder
from islands.runs.records import RunState
from islands.runs.snapshots import MAX_SNAPSHOTS, add_snapshot, read_snapshots
from islands.runs.tables import MAX_HISTORY_ROWS, History


def test_old_history_is_merged_and_its_sums_stay_true():
    history = History()
    for epoch in range(30_000):
        history.add(epoch, epoch / 4, [(100, 0.25, 7, 2, 1), (300, 0.25, 9, 0, 1)])
    rows = history.rows()
    assert len(rows) <= MAX_HISTORY_ROWS
    assert rows[rows[:, 0] == 1, 3:].sum(0).tolist() == [3e4, 9e6, 7500, 27e4, 0, 3e4]
    assert (rows[-1000:, 3] == 1).all() and (np.diff(rows[:, 1]) >= 0).all()


def test_snapshots_thin_out_with_age_and_keep_both_ends(tmp_path):
    folder = Folder(tmp_path)
    state = RunState(
        evaluations=[0],
        algorithms=["emoga"],
        islands=1,
        budget=ActiveBudget(evaluations_before=[0]),
    )
    for epoch in range(1, 301):
        state.epoch, state.search_seconds = epoch, float(epoch)
        add_snapshot(folder, state, pa.table({"plan": [epoch]}))()
    times = [stamp["search_seconds"] for stamp, _ in read_snapshots(folder)]
    assert len(times) == MAX_SNAPSHOTS and (times[0], times[-2], times[-1]) == (1, 299, 300)
    assert np.diff(times).max() > 10
