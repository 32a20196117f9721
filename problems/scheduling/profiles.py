"""Resource profiles: how many units of each resource are held, as a step function of time."""

from operators.arrays import Array
from operators.jit import inline
from problems.scheduling.open_time import just_before
from problems.scheduling.records import Record, record

#: From `time` to the next step, `used` units are held. `holder` lets one go at `time`, or is -1.
STEP = record(time="f8", used="i4", holder="i4")
#: A profile is the steps from its resource's `first_step` up to `end`. `finger` is the step that
#: was looked at last. Since the last `save`, only those from `changed` on have been written.
PROFILE = record(end="i4", finger="i4", changed="i4", saved_end="i4")


@inline
def last_full_step(steps: Array, profile: Record, full: int, begin: float, end: float) -> int:
    """The last step between two times in which at least `full` units are held, or -1."""
    if just_before(end) <= begin:
        return -1
    step = _step_at(steps, profile, just_before(end))
    while just_before(steps[step + 1].time) > begin or step + 1 == profile.end:
        if steps[step].used >= full:
            return step
        if steps[step].time <= begin:
            break
        step -= 1
    return -1


@inline
def hold(steps: Array, profile: Record, begin: float, end: float, holder: int, units: int) -> int:
    """Take some units between two times. Returns the first step of that, or -1."""
    if end <= begin:
        return -1
    first, last = _split(steps, profile, begin), _split(steps, profile, end)
    steps[last].holder = holder
    for step in range(first, last):
        steps[step].used += units
    profile.changed = min(profile.changed, first)
    return first


@inline
def _step_at(steps: Array, profile: Record, time: float) -> int:
    step = profile.finger
    while steps[step].time > time:
        step -= 1
    while step + 1 < profile.end and steps[step + 1].time <= time:
        step += 1
    profile.finger = step
    return int(step)


@inline
def _split(steps: Array, profile: Record, time: float) -> int:
    """The step that begins at this time. It is inserted if there is none."""
    step = _step_at(steps, profile, time)
    if steps[step].time == time:
        return step
    for moved in range(profile.end, step, -1):
        steps[moved] = steps[moved - 1]
    profile.end += 1
    steps[step + 1].time, steps[step + 1].holder = time, -1
    return step + 1
