"""Equal cells in an interval or a rectangle, with no flux through its edges."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Grid:
    """The Laplacian is the sum of the fluxes through a cell's faces. Its eigenvectors, the *modes*, are cosines."""

    lengths: tuple[float, ...]
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def volume(self) -> float:
        return math.prod(self.lengths)

    @cached_property
    def faces(self) -> list[tuple[int, Floats]]:
        """For each axis, the offset to the previous cell, and 1 / spacing² for each cell that has a previous one."""
        positions = np.indices(self.shape).reshape(len(self.shape), -1)
        return [
            (math.prod(self.shape[axis + 1 :]), (positions[axis] > 0) * np.square(count / length))
            for axis, (count, length) in enumerate(zip(self.shape, self.lengths, strict=True))
        ]

    @cached_property
    def damping(self) -> Floats:
        """Minus each mode's eigenvalue. The first mode is flat, and the last is the shortest wave."""
        per_axis = [
            (2 * count / length * np.sin(np.pi * np.arange(count) / (2 * count))) ** 2
            for count, length in zip(self.shape, self.lengths, strict=True)
        ]
        return np.asarray(reduce(np.add.outer, per_axis)).ravel()

    def to_modes(self, field: Floats) -> Floats:
        """The coefficients of the orthonormal modes, whose values are at most sqrt(2 ** dimensions / size)."""
        axes = range(1, len(self.shape) + 1)
        return np.asarray(fft.dctn(field.reshape(-1, *self.shape), axes=axes, norm="ortho")).reshape(field.shape)

    def wave(self, coefficients: Floats) -> Floats:
        """The sum of the modes with these coefficients, scaled to a largest size of 1."""
        values = np.asarray(fft.idctn(coefficients.reshape(self.shape), norm="ortho")).ravel()
        return np.asarray(values / abs(values).max())

    def shortest_wave(self) -> Floats:
        return self.wave((np.arange(self.size) == self.size - 1).astype(float))

    def ripples(self, seed: int, start: int, states: int) -> Floats:
        """A random field with mean 0 and largest size 1 in each state, and about equal power in every octave.

        Every mode is present, with a random sign and a size within a factor of 2 of its octave's, so that no
        instability can be missed for want of a disturbance.
        """
        random = np.random.default_rng([seed, start])
        spectrum = np.zeros(self.size)
        spectrum[1:] = (self.damping[1:] / self.damping[-1]) ** (-len(self.shape) / 4)
        draws = random.uniform(-1, 1, (states, self.size))
        return np.array([self.wave(spectrum * (draw + np.copysign(1, draw))) for draw in draws])
