"""Timing on one core, by the CPU time of the process: every thread of a solver counts, and no other program does."""

import os
import time

ENOUGH_SECONDS = 0.5
MOST_REPEATS = 15
"""On a shared host a core's other hardware thread comes and goes, and the least time is the nearest to an idle core."""


def pin():
    """Keep this process to one core, and return its number, or None where the system cannot."""
    if not hasattr(os, "sched_setaffinity"):
        return None
    core = max(os.sched_getaffinity(0))
    os.sched_setaffinity(0, {core})
    return core


def once(function):
    began = time.process_time()
    result = function()
    return result, time.process_time() - began


def fastest(function):
    """The function's result and its least time. A slow one is called only once, so compile it beforehand."""
    times = []
    while sum(times) < ENOUGH_SECONDS and len(times) < MOST_REPEATS:
        result, seconds = once(function)
        times.append(seconds)
    return result, min(times)
