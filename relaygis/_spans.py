"""Many ranges at once."""

import numpy as np

from relaygis._arrays import Ints


def spans(starts: Ints | int, counts: Ints) -> Ints:
    """So many numbers from each start, end to end."""
    return np.asarray(np.arange(counts.sum()) + (starts - counts.cumsum() + counts).repeat(counts))
