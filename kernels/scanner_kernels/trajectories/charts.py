"""The coordinates y in which a trajectory is integrated: its states x, or their logarithms."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from scanner_kernels.lanes import Array, Lanes, Routine, Scalar, lanes, larger, largest, select, total, when
from scanner_kernels.linalg import Entries
from scanner_kernels.numbers import elementary
from scanner_kernels.numbers.ball import Ball
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.numbers.functions import Real, reciprocal
from scanner_kernels.numbers.wide import Wide
from scanner_kernels.point import Point
from scanner_kernels.points import equalities
from scanner_kernels.steppers.stepper import Equation, Vector
from scanner_kernels.system import Equations, System
from scanner_kernels.trajectories.course import Course

WATCHED_RANGE = 300.0
"""Monitors see states clamped to exp(-300) .. exp(300), so that their squares are still floats."""


PLAIN_RANGE = 600.0
"""Plain numbers serve while no product of states can have a logarithm beyond this."""


class Chart(Equation, ABC):
    """Real states are their own coordinates in every chart, and an angle's counts its turns.

    Monitors see a trajectory through its chart, and cannot write.
    """

    def __init__(self, system: System, course: Course, point: Point) -> None:
        self.system, self.course, self.point = system, course.read_only(), point.read_only()
        self._routine = Routine(self._slope, hot=True)
        self.each = range(system.states)

    def equations(self) -> Equations:
        return self.system.plain(self.point, list(self.course.constants))

    def slope(self, y: Vector) -> list[Lanes]:
        return self._routine(y)

    def jacobian(self, y: Vector) -> Entries:
        """Of the slope. Entries that are not finite, as those of absent states may be, are 0."""
        present = [~sign.equals(0) for sign in self.course.sign]
        return {
            (i, j): select(entry.is_finite() & present[i], entry, 0.0) for (i, j), entry in self._partials(y).items()
        }

    def constrained(self, y: Vector) -> list[Lanes]:
        """Moved back onto the equalities, from the error of a step."""
        moved = list(y)
        for i, share in equalities.correction(self.system, self.point, self.state(y)).items():
            if self.takes_logarithm(i):
                moved[i] += select(self.course.sign[i].equals(0), 0.0, share)
            else:
                moved[i] += share * (y[i] if self.system.logarithmic[i] else self.point.scale[i])
        return moved

    def blurred(self, x: Vector, error: Scalar) -> list[Ball]:
        """A state with this relative error."""
        sizes = [abs(x[i]) if self.system.logarithmic[i] else abs(x[i]) + self.course.floor[i] for i in self.each]
        return [Ball.rounded(value, error * size) for value, size in zip(x, sizes, strict=True)]

    def extent(self, i: int) -> Lanes:
        """A state's range: its scale, or its largest start if that is more."""
        point = self.point
        return larger(larger(abs(point.low[i]), abs(point.high[i])), point.scale[i])

    @abstractmethod
    def _partials(self, y: Vector) -> Entries: ...

    @abstractmethod
    def _slope(self, y: Vector) -> Sequence[Scalar]: ...

    @abstractmethod
    def takes_logarithm(self, i: int) -> bool: ...

    def coordinates(self, x: Vector) -> list[Lanes]:
        return [
            select(x[i].equals(0), 0.0, elementary.log(abs(x[i]))) if self.takes_logarithm(i) else x[i]
            for i in self.each
        ]

    def state(self, y: Vector, bound: float = WATCHED_RANGE) -> list[Lanes]:
        x = self.system.wrapped(self.point, y)
        for i in filter(self.takes_logarithm, self.each):
            x[i] = self.course.sign[i] * elementary.bounded_exp(y[i], bound)
        return x

    def rates(self, x: Vector, slope: Vector) -> Sequence[Real]:
        """dx/dt at the state x, where dy/dt is `slope`. It is that of the equations as written."""
        return self.equations().rates(x, as_written=True) if self.system.slides else slope

    def units(self, y: Vector) -> list[Lanes]:
        """The change in each coordinate that is of the order of its state."""
        return [
            lanes(1.0) if self.takes_logarithm(i) else abs(y[i]) if self.system.logarithmic[i] else self.point.scale[i]
            for i in self.each
        ]

    def sizes(self, y: Vector, y_new: Vector) -> list[Lanes]:
        """What each coordinate's relative tolerance is relative to, in a step from y to y_new."""
        return [
            lanes(1.0)
            if self.takes_logarithm(i) or self.system.angles[i]
            else abs(y[i])
            if self.system.logarithmic[i]
            else larger(abs(y[i]), abs(y_new[i])) + self.course.floor[i]
            for i in self.each
        ]


class Linear(Chart):
    """The states themselves. This is the cheapest, and is good while they stay within some decades of their scale."""

    def takes_logarithm(self, i: int) -> bool:
        return False

    def _slope(self, y: Vector) -> Sequence[Scalar]:
        return self.equations().rates(y)

    def _partials(self, y: Vector) -> Entries:
        return _entries(self.equations().rates(Dual.variables(y)))


class Logarithmic(Chart):
    """log |x| for the states that keep their sign, so that exponential decay is a straight line of any length.

    An absent state has the sign 0, and its coordinate adds up what flows into it, in units of its scale.
    Rates are evaluated on plain numbers, and again on wide ones in the lanes where a state is too extreme for that.
    """

    def __init__(self, system: System, course: Course, point: Point) -> None:
        super().__init__(system, course, point)
        self._wide_slope = Routine(lambda y: self._slope_at(self._wide_state(y)))
        self._wide_partials = Routine(lambda y: list(self._partials_at(self._wide_state(y)).values()))

    def takes_logarithm(self, i: int) -> bool:
        return self.system.logarithmic[i]

    def rates(self, x: Vector, slope: Vector) -> Sequence[Real]:
        rates = self.equations().rates(x, as_written=True)  # afresh, to agree with a state that was clamped
        return [select(x[i].equals(0), 0.0, rates[i]) if self.takes_logarithm(i) else rates[i] for i in self.each]

    def _plain_state(self, y: Vector) -> list[Real]:
        states = zip(y, self.state(y), strict=True)
        return [x if self.takes_logarithm(i) else coordinate for i, (coordinate, x) in enumerate(states)]

    def _wide_state(self, y: Vector) -> list[Real]:
        return [Wide.exp(y[i]) * self.course.sign[i] if self.takes_logarithm(i) else y[i] for i in self.each]

    def _widened(self, y: Vector, plain: Sequence[Lanes], wide: Routine) -> list[Lanes]:
        if self.system.regular_at_zero:
            return list(plain)
        reach = min(WATCHED_RANGE, PLAIN_RANGE / (1 + max(self.system.degrees)))
        extreme = largest(abs(y[i]) for i in self.each if self.takes_logarithm(i)) > reach
        values = Array.of(plain)
        with when((extreme | ~total(plain).is_finite()) & total(y).is_finite()):
            values.assign(wide(y))
        return list(values)

    def _per_head(self, x: Sequence[Real], reduced: Sequence[Real]) -> list[Real]:
        divided = [self.system.positive[i] and not self.system.factored[i] for i in self.each]
        return [reduced[i] * reciprocal(x[i]) if divided[i] else reduced[i] for i in self.each]

    def _slope_at(self, x: Sequence[Real]) -> list[Lanes]:
        reduced = self.equations()("reduced_rates", x)
        slope = [Wide.lift(rate).narrow() for rate in self._per_head(x, reduced)]
        for i in filter(self.takes_logarithm, self.each):
            inflow = (
                0.0
                if self.system.factored[i]
                else larger(Wide.lift(reduced[i]).narrow() * (1.0 / self.point.scale[i]), 0)
            )
            slope[i] = select(self.course.sign[i].equals(0), inflow, slope[i])
        return slope

    def _partials_at(self, state: Sequence[Real]) -> Entries:
        x = [Dual(value, {i: value if self.takes_logarithm(i) else 1.0}) for i, value in enumerate(state)]
        return _entries(self._per_head(x, self.equations()("reduced_rates", x)))

    def _slope(self, y: Vector) -> Sequence[Scalar]:
        return self._widened(y, self._slope_at(self._plain_state(y)), self._wide_slope)

    def _partials(self, y: Vector) -> Entries:
        plain = self._partials_at(self._plain_state(y))
        return (
            dict(zip(plain, self._widened(y, list(plain.values()), self._wide_partials), strict=True)) if plain else {}
        )


def _entries(rates: Sequence[Real]) -> Entries:
    return {
        (i, j): Wide.lift(partial).narrow()
        for i, rate in enumerate(rates)
        for j, partial in sorted(Dual.lift(rate).partials.items())
    }
