"""The scheduling model for CP-SAT. It shares no timing code with the kernels.

`times.py` has each operation's variables, `formulation.py` the rules between operations and the
objectives, and `horizon.py` the latest time that the model needs.
"""

from problems.scheduling.exact.formulation import SchedulingFormulation, dispatched_plan

FORMULATION = SchedulingFormulation

__all__ = ["FORMULATION", "dispatched_plan"]
