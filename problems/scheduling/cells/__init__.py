"""The rules of a cell: vehicles, holds, furnaces, longest waits, crews and optional shifts.

They are a layer on the serial scheme. `model.py` has their arrays and the longer genome,
`decoder.py` tightens each operation's limits before the timing rule places it, and `problem.py` is
the `Problem` of a shop that no faster search supports. Other shops use this code only in replays.
"""
