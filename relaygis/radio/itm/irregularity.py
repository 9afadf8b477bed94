"""The terrain irregularity: the interdecile range of the ground about a straight line.

Hufford leaves the reading of a profile to the user (section 1.3). The sampling here is that of
ITM 1.2.2, which NTIA's cases hold it to.
"""

import numpy as np

from relaygis._arrays import Floats
from relaygis.radio.compiling import inner, summing
from relaygis.radio.itm.link import seen_share

MOST_SAMPLES = 245
# A stretch often ends exactly on a sample. Rounding must not decide whether that one counts.
NUDGE = 1e-6


@summing
def fitted_line(heights_m: Floats, first: int, last: int) -> tuple[float, float]:
    """Least squares, with half weight on the two ends: the height at sample 0, and each step's."""
    span, middle = last - first, (first + last) / 2
    total = (heights_m[first] + heights_m[last]) / 2
    moment = (heights_m[last] - heights_m[first]) * span / 4
    between_m = heights_m[first + 1 : last]
    for sample in range(len(between_m)):
        total += between_m[sample]
        moment += between_m[sample] * (np.int32(sample) + (first + 1 - middle))
    rise_m = 12 * moment / ((span * span + 2) * span)
    return total / span - rise_m * middle, rise_m


@inner
def select(values: Floats, low: int, high: int, rank: int) -> float:
    """What would stand at `rank` if `low` to `high` were sorted. Nothing after it is left less."""
    while low < high:
        # Ground is smooth, so a value near the wanted rank's place is as good a pivot as any.
        pivot = values[rank]
        values[rank] = values[high]
        split, equal = low, 0
        for index in range(low, high):  # without a branch, which would be mispredicted
            value = values[np.uint64(index)]
            values[np.uint64(index)] = values[np.uint64(split)]
            values[np.uint64(split)] = value
            split += value < pivot
            equal += value == pivot
        values[high] = values[split]
        values[split] = pivot
        if rank < split:
            high = split - 1
        elif rank == split or equal == high - split:  # level ground ends here
            break
        else:
            low = split + 1
    found: float = values[rank]
    return found


@inner
def irregularity_m(
    ground_m: Floats, step_m: float, from_m: float, to_m: float, scratch: Floats
) -> float:
    first = from_m / step_m
    steps = to_m / step_m - first
    if steps + NUDGE < 2:
        return 0.0
    decile = min(max(int(0.1 * (steps + 8) + NUDGE), 4), 25)
    last = 10 * decile - 6
    stride, last_step = steps / last, len(ground_m) - 2
    for sample in range(last + 1):
        place = first + sample * stride
        below = min(int(place), last_step)
        low_m = ground_m[np.uint64(below)]
        scratch[sample] = low_m + (ground_m[np.uint64(below + 1)] - low_m) * (place - below)
    start_m, rise_m = fitted_line(scratch, 0, last)
    for sample in range(last + 1):
        scratch[sample] -= start_m + rise_m * sample
    lower_m = select(scratch, 0, last, decile - 1)
    upper_m = select(scratch, decile, last, last + 1 - decile)
    return (upper_m - lower_m) / seen_share(to_m - from_m)  # (3.9)
