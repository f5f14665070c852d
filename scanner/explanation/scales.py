"""How a state is placed along an axis of the explanation's figure."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis

from scanner.explanation.flow import Vector

LINEAR_RATIO = 200
"""Positive values that differ by more than this factor are drawn by their logarithms."""
SPARE_DECADES = 2.5
"""How much further the axis goes to keep a trajectory in view."""


@dataclass(frozen=True)
class Scale:
    """Logarithms are drawn on a linear axis with powers for labels, because streamlines need an even grid."""

    logarithmic: bool
    low: float
    high: float

    @classmethod
    def showing(cls, landmarks: Vector, path: Vector, *, positive: bool) -> Self:
        """A scale that holds all of the landmarks, and as much of the path as leaves them legible."""
        landmarks, path = landmarks[np.isfinite(landmarks)], path[np.isfinite(path)]
        inside = landmarks[landmarks > 0]
        if positive and inside.size and inside.max() > LINEAR_RATIO * inside.min():
            low, high = np.log10([inside.min(), inside.max()])
            reach = np.log10(np.append(path[path > 0], inside))
            low, high = max(reach.min(), low - SPARE_DECADES), min(reach.max(), high + SPARE_DECADES)
            return cls(True, low - 0.08 * (high - low), high + 0.15 * (high - low))
        low, high = min(landmarks.min(), 0), max(landmarks.max(), 0)
        span = high - low or 1.0
        low, high = max(path.min(initial=low), low - span), min(path.max(initial=high), high + span)
        margin = 0.2 * (high - low or 1.0)
        return cls(False, -0.1 * margin if positive else low - margin, high + margin)

    def position(self, values: Vector) -> Vector:
        if not self.logarithmic:
            return np.asarray(values)
        return np.log10(np.maximum(values, np.finfo(float).tiny))

    def value(self, positions: Vector) -> Vector:
        return np.power(10.0, positions) if self.logarithmic else positions

    def label_ticks(self, axis: Axis) -> None:
        if self.logarithmic:
            label_powers(axis)


def label_powers(axis: Axis) -> None:
    axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(ticker.FuncFormatter(lambda power, _: f"$10^{{{power + 0:.10g}}}$"))
