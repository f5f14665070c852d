"""A field in memory, and the calls that move it forward in time."""

import ctypes
import math
from collections.abc import Callable

import numpy as np

from scanner_kernels.fields import march, schedule
from scanner_kernels.fields.grid import Floats
from scanner_kernels.fields.medium import Medium
from scanner_kernels.fields.sweeps import BUFFERS, WIDTH, Buffer, Course, Plane
from scanner_kernels.lanes import LANES
from scanner_kernels.thresholds import ABSOLUTE_BELOW, FLAT

LEAST_FLOOR = 1e-270
EMPTY_FLOOR = 1e-15
"""As a share of its scale, for a positive state that starts from 0 and may have an inflow."""

WELL_MIXED = 1e4

_PROGRAM = ctypes.CFUNCTYPE(None, ctypes.c_size_t)  # a call releases the GIL


class Integrator:
    """`course` and the buffers are views of the program's memory, so they change with every step."""

    def __init__(self, medium: Medium, field: Floats, observer: Callable[["Integrator"], None] | None = None) -> None:
        """`observer` is called at the start and after every accepted step. The steps stay the same."""
        self.medium, self._observer = medium, observer
        self._program = _PROGRAM(march.program(medium.system).address)
        self._lay_out()
        system, point, course = medium.system, medium.point, self.course
        size = abs(field).max(axis=1)
        floor = ABSOLUTE_BELOW * np.where(size > 0, np.minimum(size, medium.scale), ABSOLUTE_BELOW * medium.scale)
        floor = np.where(point.atol[0] >= 0, point.atol[0] / point.rtol[0], floor)
        self.floor = np.where(system.positive, EMPTY_FLOOR * medium.scale, floor) + LEAST_FLOOR
        course.diffusion, course.diffusion_radius = medium.diffusion, medium.diffusion.max() * medium.grid.damping[-1]
        course.offset, course.peak = math.nan, -math.inf
        self._padded[Buffer.FIELD] = field[:, -1:]
        self.field[:] = field
        self.note_signs()
        schedule.set_tolerance(course, point)

        # A step of no length evaluates the slope, and is refused if that is undefined.
        course.steps, course.until, course.h_taken = -1, math.inf, math.nan
        self.advance(0)
        self.defined = bool(course.h_taken[0] == 0)
        rate = max(float((abs(self.slope) / self.sizes()).max()), course.radius[0])
        self.own_time = 1 / rate if 0 < rate < math.inf else 1.0
        course.h = point.rtol[0] ** 0.2 * self.own_time

    def _lay_out(self) -> None:
        system, grid, point = self.medium.system, self.medium.grid, self.medium.point
        (row, across), (_, along) = grid.faces if len(grid.shape) == 2 else [(0, np.zeros(grid.size)), *grid.faces]
        vectors, margin = -(-grid.size // WIDTH), (row // WIDTH + 1) * WIDTH
        pitch = ((vectors + 2 * margin // WIDTH) | 1) * WIDTH  # odd, so that planes do not compete for cache sets
        first, planes = Course(system.sizes).width, len(Plane) + BUFFERS * system.states
        frame = march.program(system).frame(first + point.width + -(-planes * pitch // LANES))
        self._address = frame.ctypes.data
        self.course = course = Course(system.sizes, table=frame[:first].T)
        frame[first : first + point.width] = point.table.T
        memory = frame[first + point.width :].ravel()[: planes * pitch].reshape(planes, pitch)[:, margin:]
        memory[: len(Plane), : grid.size] = np.ones(grid.size), along, across
        self._padded = memory[len(Plane) :, : vectors * WIDTH].reshape(BUFFERS, system.states, -1)
        self.buffers = self._padded[:, :, : grid.size]
        self.field, self.slope = self.buffers[Buffer.FIELD], self.buffers[Buffer.SLOPE]
        course.vectors, course.margin, course.pitch, course.row = vectors, margin, pitch, row
        course.cell_volume = grid.volume / grid.size

    @property
    def t(self) -> float:
        return float(self.course.t[0])

    @property
    def steps(self) -> int:
        return int(self.course.steps[0])

    def note_signs(self) -> None:
        """A state that cannot change sign keeps the one that it has in every cell, under relative error control."""
        sign = (self.field.min(axis=1) > 0) * 1.0 - (self.field.max(axis=1) < 0)
        self.course.sign = self.sign = np.where(self.medium.system.logarithmic, sign, 0.0)
        self.course.floor = self.floor = np.where(self.sign != 0, LEAST_FLOOR, self.floor)

    def flatten_if_mixed(self) -> None:
        """Where diffusion outpaces the reactions by far, ripples cannot return. An exactly flat field is not stiff."""
        medium, course = self.medium, self.course
        reactions, spreading = course.radius[0] - course.diffusion_radius[0], course.diffusion_radius[0]
        mixing = medium.diffusion.min() * medium.grid.damping[1:].min()
        if spreading > 0 and mixing > WELL_MIXED * reactions > 0 and self.is_flat():
            for values in (self.field, self.slope):
                values[:] = values.mean(axis=1, keepdims=True)
            course.radius, course.diffusion_radius = reactions, 0.0

    def is_flat(self) -> bool:
        return bool((np.ptp(self.field, axis=1) <= FLAT * self.sizes().max(axis=1)).all())

    def sizes(self) -> Floats:
        """What a change in each value is compared with: itself if it keeps its sign, else at least its scale."""
        return np.asarray(np.maximum(abs(self.field), np.where(self.sign != 0, 0.0, self.medium.scale)[:, None]))

    def advance(self, last_step: float, pause: float = math.inf) -> bool:
        """Go on to this step, past the time `pause`, or to `course.until`. Returns True early at a crossing."""
        course = self.course
        course.pause = pause
        while True:
            t, course.last_step = self.t, last_step if self._observer is None else min(self.steps + 1, last_step)
            self._program(self._address)
            if self._observer is not None and (self.t > t or self.steps == 0):
                self._observer(self)
            if course.crossed[0] or self.steps >= last_step or self.t >= min(pause, course.until[0]):
                return bool(course.crossed[0])
