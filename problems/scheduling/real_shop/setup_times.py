"""The sequence-dependent part of a setup: a hash table of the rows of `setups` and `changeovers`.

Its size follows those rows, and not the number of pairs of operations.
"""

from typing import NamedTuple

import numpy as np

from operators.arrays import Array, Counts, Floats
from operators.jit import inline, noalloc_kernel
from problems.scheduling.data import Record, record
from problems.shop.model import Shop

ENTRY = record(key="i8", time="f8")
#: A key has so many bits for an operation or a family, and for a machine.
ITEM_BITS, MACHINE_BITS = 22, 12
#: Families are numbered from here in a key, after the operations.
FIRST_FAMILY = 2 ** (ITEM_BITS - 1)
ANY_MACHINE = 2**MACHINE_BITS - 1


class SetupTable(NamedTuple):
    entries: Array  # of ENTRY, a power of 2 of them, with key -1 in an empty one
    has_operations: bool  # whether `setups` has rows


def setup_table(shop: Shop, alternatives: Array, machines: Array) -> SetupTable:
    """The table. This also fills in what the alternatives and machines say of it."""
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
    alternatives["has_pairs"] = np.isin(family, target[pair]) | np.isin(
        rows.operation, setups.after
    )
    for field in ("family", "changeover", "has_pairs"):
        alternatives[field][rows.machine < 0] = 0
    before = np.concatenate([setups.before, FIRST_FAMILY + source[pair]], dtype=np.int64)
    after = np.concatenate([setups.after, FIRST_FAMILY + target[pair]], dtype=np.int64)
    machine = np.concatenate([setups.machine, changeovers.machine[pair]]).astype(np.int64)
    machines["has_own_setups"][machine[machine >= 0]] = True
    entries = np.zeros(4 << len(before).bit_length(), ENTRY)
    entries["key"] = -1
    times = np.concatenate([setups.time, changeovers.time[pair]])
    _fill(entries, before, after, machine & ANY_MACHINE, times)
    return SetupTable(entries, len(setups.time) > 0)


@inline
def setup_time(table: SetupTable, previous: Record, chosen: Record, has_own: bool) -> float:
    """An alternative's whole setup after `previous`, on a machine that may have rows of its own."""
    if chosen.has_pairs:
        if table.has_operations:
            time = _listed(table, previous.operation, chosen.operation, chosen.machine, has_own)
            if time >= 0:
                return float(chosen.setup + time)
        before, after = FIRST_FAMILY + previous.family, FIRST_FAMILY + chosen.family
        time = _listed(table, before, after, chosen.machine, has_own)
        if time >= 0:
            return float(chosen.setup + time)
    return float(chosen.setup + (chosen.changeover if previous.family != chosen.family else 0.0))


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
