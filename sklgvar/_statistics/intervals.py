"""Intervals: stretches of a recording in which a coefficient is different.

An interval is coded as one whole number, and 0 stands for "always". Time is a clock from 0 to 1.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

# Intervals begin and end on a grid this fine, which places a switch to within 1.25% of the whole.
N_BINS = 40
# The scale of an interval's logistic edges: abrupt, gradual and slow.
SOFTNESS = np.array([1e-9, 0.03, 0.1])


def encode(start: ArrayLike, end: ArrayLike, softness: ArrayLike = 0) -> np.ndarray:
    """Code intervals from bin `start` up to bin `end`, with edges of ``SOFTNESS[softness]``."""
    return (np.asarray(softness) * (N_BINS + 1) + start) * (N_BINS + 1) + end


def decode(codes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the starts, the ends and the softness."""
    softness, start, end = np.unravel_index(codes, (len(SOFTNESS), N_BINS + 1, N_BINS + 1))
    return start, end, softness


def outlines(codes: np.ndarray) -> np.ndarray:
    """Return each interval's start, end and softness on the clock, (n_intervals, 3).

    One that touches an end of the clock goes on beyond it.
    """
    start, end, softness = decode(codes)
    first = np.where(start == 0, -np.inf, start / N_BINS)
    last = np.where(end == N_BINS, np.inf, end / N_BINS)
    return np.c_[first, last, SOFTNESS[softness]]


def activity(outlines: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """Return how far each interval is on at each time, from 0 to 1: (n_intervals, n)."""
    start, end, softness = outlines.T[..., None]
    return expit((clock - start) / softness) - expit((clock - end) / softness)


def bins(clock: np.ndarray) -> np.ndarray:
    """Return the bin that each time falls in."""
    return np.clip((clock * N_BINS).astype(int), 0, N_BINS - 1)


def candidates(lengths: tuple[int, ...]) -> np.ndarray:
    """List (start, end) of intervals of some lengths, each overlapping the next by half."""
    intervals = {
        (start, start + length)
        for length in lengths
        for start in [*range(0, N_BINS - length, max(length // 2, 1)), N_BINS - length]
    }
    return np.array(sorted(intervals))


def neighbours(codes: np.ndarray) -> np.ndarray:
    """Return intervals like each one, (n_intervals, m): with an end moved, or softer."""
    start, end, softness = (part[:, None] for part in decode(codes))
    moves = np.array([-4, -2, -1, 1, 2, 4])
    found = [
        encode(np.clip(start + moves, 0, end - 1), end, softness),
        encode(start, np.clip(end + moves, start + 1, N_BINS), softness),
        encode(start, end, np.arange(len(SOFTNESS))),
    ]
    return np.hstack(found)
