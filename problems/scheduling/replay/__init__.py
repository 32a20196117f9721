"""Uncertain times: a schedule is replayed with random durations, as a foreman would follow it.

`lists.py` turns a plan into dispatch lists, `simulation.py` follows them, and `replayer.py` is
what the rest of the project calls. `problem.py` and `search.py` optimise the means over replays.
"""
