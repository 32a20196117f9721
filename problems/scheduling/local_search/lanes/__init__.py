"""The search for the job shop with releases, waits and weighted due dates.

Such a shop has no choice of machines, no calendars and no scarce resources, so a schedule is a
disjunctive graph. A sum over the parts has a critical path for each part, and the usual estimates
of a move, which follow one path, mislead. So all moves are scored in full, 16 in one pass.
"""
