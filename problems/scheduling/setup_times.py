"""The sequence-dependent part of a setup: a hash table of the rows of `setups` and `changeovers`.

Its size follows those rows, and not the number of pairs of operations. Where that takes little
room, all its answers are also written out as a matrix, which one look-up reads.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats
from operators.jit import inline, noalloc_kernel
from problems.scheduling.records import Record, record
from problems.scheduling.requirements import repeats
from problems.scheduling.routes import joined_ranges
from problems.shop.model import Shop

ENTRY = record(key="i8", time="f8")
#: A key has so many bits for an operation or a family, and for a machine.
ITEM_BITS, MACHINE_BITS = 22, 12
#: Families are numbered from here in a key, after the operations.
FIRST_FAMILY = 2 ** (ITEM_BITS - 1)
ANY_MACHINE = 2**MACHINE_BITS - 1
#: The matrix may have so many cells, or so many for each row of the shop's tables.
MATRIX_CELLS, MATRIX_CELLS_PER_ROW = 2**18, 16


class SetupTable(NamedTuple):
    entries: Array  # of ENTRY, a power of 2 of them, with key -1 in an empty one
    has_operations: bool  # whether `setups` has rows
    matrix: Floats  # the changeovers by `setup_row` and `setup_column`; empty if it is too large


def setup_table(shop: Shop, with_dummy: Array, machines: Array) -> SetupTable:
    """The table. This also fills in what the alternatives and machines say of it."""
    alternatives = with_dummy[:-1]
    rows, setups, changeovers = shop.alternatives, shop.setups, shop.changeovers
    names = dict.fromkeys(["", *rows.family, *changeovers.before, *changeovers.after])
    number = {name: position for position, name in enumerate(names)}
    family, source, target = (
        np.array([number[name] for name in column], np.int64)
        for column in (rows.family, changeovers.before, changeovers.after)
    )
    pair = source > 0
    from_any = {
        (target[row], changeovers.machine[row]): changeovers.time[row]
        for row in np.flatnonzero(~pair)
    }
    if from_any:
        alternatives["changeover"] = [
            from_any.get((own, machine), from_any.get((own, -1), 0.0))
            for own, machine in zip(family.tolist(), rows.machine.tolist(), strict=True)
        ]
    alternatives["family"] = family
    alternatives["has_pairs"] = np.isin(family, target[pair])
    alternatives["has_pairs"] |= np.isin(rows.operation, setups.after)
    for field in ("family", "changeover", "has_pairs"):
        alternatives[field][rows.machine < 0] = 0
    alternatives["repeat"] = repeat = repeats(shop)
    alternatives["has_pairs"] |= repeat > 0
    before = np.concatenate([setups.before, FIRST_FAMILY + source[pair]], dtype=np.int64)
    after = np.concatenate([setups.after, FIRST_FAMILY + target[pair]], dtype=np.int64)
    machine = np.concatenate([setups.machine, changeovers.machine[pair]]).astype(np.int64)
    machines["has_own_setups"][machine[machine >= 0]] = True
    entries = np.zeros(4 << len(before).bit_length(), ENTRY)
    entries["key"] = -1
    times = np.concatenate([setups.time, changeovers.time[pair]])
    if not (times.any() or alternatives["changeover"].any() or repeat.any()):
        alternatives["has_pairs"] = False
        return SetupTable(entries, False, np.zeros(1))
    _fill(entries, before, after, machine & ANY_MACHINE, times)
    table = SetupTable(entries, len(setups.time) > 0, np.zeros(0))
    is_named = np.isin(rows.operation, np.append(setups.before, setups.after))
    item = np.where(is_named, rows.operation, FIRST_FAMILY + family)
    if repeat.any():
        kinds = np.column_stack([item, repeat, rows.setup])
        item = np.unique(kinds, return_inverse=True, axis=0)[1]
    limit = max(MATRIX_CELLS, MATRIX_CELLS_PER_ROW * len(times))
    return table._replace(matrix=_matrix(table, with_dummy, machines, item, limit))


def _matrix(
    table: SetupTable, alternatives: Array, machines: Array, item: Counts, limit: int
) -> Floats:
    """The matrix, or an empty one if it has over `limit` cells. This fills in rows and columns.

    Each machine has a block, with a row and a column for each `item` that it works: an operation
    that `setups` names, or else a family. Row 0 and column 0 are the dummy's.
    """
    machine = alternatives["machine"][:-1].astype(np.int64)
    _, example, row = np.unique(machine << ITEM_BITS | item, return_index=True, return_inverse=True)
    sizes = np.bincount(machine[example])
    width, first = (sizes + 1)[machine[example]], (np.cumsum(sizes) - sizes)[machine[example]]
    if width.sum() > limit:
        return np.zeros(0)
    alternatives["setup_row"][:-1] = (width.max() + np.cumsum(width) - width)[row]
    alternatives["setup_column"][:-1] = (np.arange(len(example)) - first + 1)[row]
    column = joined_ranges(np.zeros_like(width), width)
    previous = np.where(column, example[np.repeat(first, width) + column - 1], len(machine))
    matrix = np.zeros(width.max() + width.sum())
    _write_out(table, alternatives, machines, previous, np.repeat(example, width), matrix)
    return matrix


@noalloc_kernel
def _write_out(
    table: SetupTable,
    alternatives: Array,
    machines: Array,
    previous: Counts,
    following: Counts,
    matrix: Floats,
) -> None:
    for pair in range(len(previous)):
        before, chosen = alternatives[previous[pair]], alternatives[following[pair]]
        time = changeover(table, before, chosen, machines[chosen.machine].has_own_setups)
        matrix[chosen.setup_row + before.setup_column] = time


@inline
def changeover(table: SetupTable, previous: Record, chosen: Record, has_own: bool) -> float:
    """What `previous` adds to an alternative's own setup, on a machine that may have own rows.

    It is negative where the own setup is spared, since the same step is repeated.
    """
    if len(table.matrix):
        return float(table.matrix[chosen.setup_row + previous.setup_column])
    spared = chosen.setup if chosen.repeat and chosen.repeat == previous.repeat else 0.0
    if chosen.has_pairs:
        if table.has_operations:
            time = _listed(table, previous.operation, chosen.operation, chosen.machine, has_own)
            if time >= 0:
                return time - spared
        before, after = FIRST_FAMILY + previous.family, FIRST_FAMILY + chosen.family
        time = _listed(table, before, after, chosen.machine, has_own)
        if time >= 0:
            return time - spared
    return float((chosen.changeover if previous.family != chosen.family else 0.0) - spared)


@inline
def _listed(table: SetupTable, before: int, after: int, machine: int, has_own: bool) -> float:
    """The time of a pair on this machine or else on any, or -1."""
    if has_own:
        entry = table.entries[_slot(table.entries, _key(before, after, machine))]
        if entry.key >= 0:
            return float(entry.time)
    entry = table.entries[_slot(table.entries, _key(before, after, ANY_MACHINE))]
    return float(entry.time) if entry.key >= 0 else -1.0


@inline
def _key(before: int, after: int, machine: int) -> int:
    return int((np.int64(before) << ITEM_BITS | np.int64(after)) << MACHINE_BITS | machine)


@inline
def _slot(entries: Array, key: int) -> int:
    """The entry that has this key, or else the empty one where it belongs (linear probing)."""
    mask = np.uint64(len(entries) - 1)
    slot = (np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(40) & mask
    while entries[slot].key != key and entries[slot].key >= 0:
        slot = (slot + np.uint64(1)) & mask
    return int(slot)


@noalloc_kernel
def _fill(entries: Array, before: Counts, after: Counts, machine: Counts, times: Floats) -> None:
    for row in range(len(times)):
        key = _key(before[row], after[row], machine[row])
        entry = entries[_slot(entries, key)]
        entry.key, entry.time = key, times[row]
