"""A model as the kernels see it: generated Python functions that accept any kind of number."""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from types import CodeType
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from scanner_kernels.lanes import Array, Lanes, Mask, Routine, all_of, dot, lanes, select, when
from scanner_kernels.lanes.program import Program
from scanner_kernels.lanes.trace import current, native_width
from scanner_kernels.numbers import careful, extended, functions
from scanner_kernels.numbers.ball import Ball
from scanner_kernels.numbers.careful import Careful, Linearised
from scanner_kernels.numbers.dual import Dual
from scanner_kernels.numbers.elementary import TURN, whole_turns, within_half_turn
from scanner_kernels.numbers.extended import Unextended
from scanner_kernels.numbers.functions import Real
from scanner_kernels.numbers.quadrature import integral
from scanner_kernels.point import Point
from scanner_kernels.thresholds import ABSOLUTE_BELOW

SetKind = Literal["attracting", "invariant", "basin"]

MOST_STATES_WITH_CONE = 12
"""A larger flow seldom collapses onto a plane, and the test would take long to compile."""


@dataclass(frozen=True)
class System:
    """`source` defines these functions of the inputs p (parameters, stars, derived, sides), constants c and state x:

    - `constants(p)`: the terms that do not depend on the state
    - `reduced_rates(p, c, x)`: each rate, divided by its own state where that is `factored` out
    - `search_rates(p, c, x)`: the same or, if it `slides`, others with the same roots that are easier to find
    - `written_rates(p, c, x)`, if it `slides`: the reduced rates with plain steps
    - `shares(p, c, x)`, if it `slides`: for each threshold 0 below, 1 above, and in between in its layer
    - `equilibrium(p, c, x)`, if there is a formula
    - `level_K` and `gradient_K` for each Lyapunov candidate K
    - `guards_K`, if the candidate is `guarded`: numbers that are all positive where it is defined
    - `walls`, if there are any: for each inequality of the domain, a number that is positive inside
    - `margin_K` and `admission_K` for each set K: positive inside the set, and for the starts that its claim is about
    """

    source: str
    positive: tuple[bool, ...]
    factored: tuple[bool, ...]
    regular_at_zero: bool
    """Whatever the parameters, the rates per head do not mind if a rare state underflows to 0."""
    parameters: int
    derived: int
    constants: int
    candidates: int
    sets: tuple[SetKind, ...]
    has_formula: bool
    guarded: tuple[bool, ...]
    judged: tuple[tuple[int, ...], ...]
    """For each candidate, the states that it has and those that act on them."""
    degrees: tuple[int, ...]
    """Of the numerator of each rate, per head if it is positive and factored. A function counts as a cubic."""
    targets: int
    angles: tuple[bool, ...]
    walls: tuple[bool, ...]
    """For each, whether it is strict."""
    equalities: tuple[tuple[int, ...], ...]
    """For each linear equality of the domain, the states in it."""
    conserved: bool
    """Whether the flow would keep the equalities with any totals. If not, it may repel from them."""
    slides: bool = False
    """Whether the reduced rates are Filippov's, with a thin layer at each threshold. The scales then end the inputs."""
    poles: int = 0
    """So many of the walls are poles of the rates. Their sides follow the derived quantities among the inputs."""
    drivers: tuple[tuple[int, ...], ...] = ()
    """Parts of the model that could oscillate by themselves, since no other state acts on them."""
    ignored: tuple[int, ...] = ()
    """States that have no part in a lap. `trajectories/driver.py` makes such a system for each driver."""
    careful: bool = False
    """Whether rates that lose their digits are evaluated with more. `digits/careful.py` makes such a system."""

    def __hash__(self) -> int:
        """Caches ask for it often, and a string keeps its own."""
        return hash(self.source)

    @property
    def states(self) -> int:
        return len(self.positive)

    @property
    def dimension(self) -> int:
        return self.states - len(self.equalities)

    @property
    def has_cone(self) -> bool:
        """Whether its points carry what `points/collapse.py` needs."""
        return self.dimension > 2 and self.states <= MOST_STATES_WITH_CONE

    def difference(self, x: Sequence[Real], y: Sequence[Real]) -> list[Real]:
        """x - y, the short way round for an angle."""
        return [within_half_turn(a - b) if angle else a - b for a, b, angle in zip(x, y, self.angles, strict=True)]

    def turned(self, x: NDArray[Any], near: NDArray[Any]) -> NDArray[Any]:
        """Rows of states, with each angle within half a turn of its value in `near`, where that has one."""
        if not any(self.angles):
            return x
        return np.asarray(x - np.where(self.angles, TURN * np.nan_to_num(np.round((x - near) / TURN)), 0.0))

    def wrapped(self, point: Point, x: Sequence[Lanes]) -> list[Lanes]:
        """With each angle within half a turn of the middle of its starts."""
        return [
            x[i] - whole_turns(x[i] - 0.5 * (point.low[i] + point.high[i])) if angle else x[i]
            for i, angle in enumerate(self.angles)
        ]

    @cached_property
    def logarithmic(self) -> tuple[bool, ...]:
        """The states that cannot change sign, and so have a logarithm."""
        return tuple(a or b for a, b in zip(self.positive, self.factored, strict=True))

    @cached_property
    def is_piecewise(self) -> bool:
        return re.search(r"\b(where|sign|heaviside|floor|absolute|maximum|minimum)\(", self.source) is not None

    @cached_property
    def sizes(self) -> dict[str, int]:
        return {
            "state": self.states,
            "parameter": self.parameters,
            "derived": self.derived,
            "constant": self.constants,
            "candidate": self.candidates,
            "set": len(self.sets),
            "target": self.targets,
            "bound state": self.states if self.equalities else 0,
            "equality": len(self.equalities),
            "cone state": self.states if self.has_cone else 0,
            "pole": self.poles,
            "walled state": self.states if self.walls else 0,
        }

    @cached_property
    def functions(self) -> dict[str, Any]:
        return self.defined(extended.SCOPE)

    def defined(self, replacements: Mapping[str, Any]) -> dict[str, Any]:
        """The source's functions, with some of those that it calls replaced."""
        scope = {**vars(functions), "integral": integral, **replacements}
        exec(self._code, scope)
        return scope

    @cached_property
    def _code(self) -> CodeType:
        return compile(self.source, "<model>", "exec")

    def width(self, registers: int, *, hot: bool = False) -> int:
        """Lanes to work on at once: up to `registers` vectors for a small model, which is bound by latency.

        With half the registers and no masks, narrower processors gain from a second vector only in `hot` code.
        """
        most = 4 if native_width() == 8 else 2 if hot else 1
        return native_width() * min(registers, most, 4 if self.states <= 3 else 2 if self.states <= 6 else 1)

    def program(self, name: str, body: Callable[[], None]) -> Program:
        return Program(body, name + hashlib.sha256(repr(self).encode()).hexdigest(), name)

    @property
    def input_count(self) -> int:
        return self.parameters + (self.targets + self.slides) * self.states + self.derived + self.poles

    def inputs(self, points: Point, row: int) -> NDArray[np.float64]:
        """Those of one point, outside a lane program."""
        names = ("parameters", "stars", "derived", "sides", *["scale"] * self.slides)
        return np.concatenate([points[name][row].ravel() for name in names])

    def plain(self, point: Point, constants: Sequence[Lanes] | None = None) -> "Equations":
        return Equations(self, point, self._plain_inputs(point), constants)

    def bounded(self, point: Point) -> "Equations":
        """The equations on balls, which allow for the rounding of the inputs and the uncertainty of the targets."""
        stars = map(Ball.rounded, _flat(point.stars), _flat(point.star_errors))
        others = map(Ball.rounded, self._last_inputs(point))
        return Equations(self, point, [*map(Ball.rounded, point.parameters), *stars, *others])

    def linearised(self, point: Point, function: str, x: Sequence[Lanes]) -> Linearised:
        """In float64, even if the system is careful."""
        floors = [0.0 if self.logarithmic[i] else ABSOLUTE_BELOW * point.scale[i] for i in range(self.states)]
        return Linearised.of(partial(self.bounded(point).in_float64, function), x, floors)

    def carefully(self, point: Point, function: str) -> Careful:
        linearise = partial(self.linearised, point, function)
        return Careful(function, linearise, lambda: self._plain_inputs(point), lambda: point.callback)

    def _plain_inputs(self, point: Point) -> list[Lanes]:
        return [*point.parameters, *_flat(point.stars), *self._last_inputs(point)]

    def _last_inputs(self, point: Point) -> list[Lanes]:
        return [*point.derived, *point.sides, *(point.scale if self.slides else ())]


def _flat(matrix: Array) -> list[Lanes]:
    return [entry for row in range(len(matrix)) for entry in matrix.row(row)]


def _is_hull(x: Sequence[Real]) -> bool:
    """Whether these ask for the Jacobian over a box, which more digits at its middle cannot give."""
    return isinstance(x[0], Dual) and isinstance(x[0].value, Ball)


class Equations:
    """A system's functions at the point in each lane."""

    def __init__(
        self, system: System, point: Point, inputs: Sequence[Real], constants: Sequence[Real] | None = None
    ) -> None:
        self._system, self._point, self._inputs = system, point, inputs
        self.constants = system.functions["constants"](inputs) if constants is None else constants

    def __call__(self, function: str, x: Sequence[Real] = ()) -> Real:
        if self._system.careful and function in careful.FUNCTIONS and not _is_hull(x):
            return self._system.carefully(self._point, function)(x)
        return self.in_float64(function, x)

    def in_float64(self, function: str, x: Sequence[Real]) -> Real:
        define, given = self._system.functions[function], [*self._inputs, *self.constants, *x]
        has_powers = "Extended" in define.__code__.co_names and "integral" not in define.__code__.co_names
        if not (has_powers and current().hot and all(isinstance(value, Lanes) for value in given)):
            return define(self._inputs, self.constants, x)
        # In hot code the range is extended only in the lanes that need it.
        powers, first, last = Unextended(), len(self._inputs), len(given) - len(x)
        plain = self._system.defined(powers.scope())[function](self._inputs, self.constants, x)
        values = Array.of(plain if isinstance(plain, list) else [plain])

        def with_range(flat: list[Lanes]) -> list[Lanes]:
            result = define(flat[:first], flat[first:last], flat[last:])
            return result if isinstance(result, list) else [result]

        with when(~powers.is_sound()):
            values.assign(current().module.shared.setdefault(f"extended {function}", Routine(with_range))(given))
        return list(values) if isinstance(plain, list) else values[0]

    def rates(self, x: Sequence[Real], *, as_written: bool = False) -> list[Real]:
        """dV/dt takes them `as_written`: beside a threshold the layer's rates could raise a V that never rises."""
        function = "written_rates" if as_written and self._system.slides else "reduced_rates"
        terms = zip(x, self(function, x), self._system.factored, strict=True)
        return [state * term if factored else term for state, term, factored in terms]

    def walls(self, x: Sequence[Real]) -> list[Real]:
        return list(self("walls", x)) if self._system.walls else []

    def is_in_domain(self, x: Sequence[Lanes]) -> Mask:
        """As far as its walls go."""
        margins = zip(map(lanes, self.walls(x)), self._system.walls, strict=True)
        return all_of(margin > 0 if strict else margin >= 0 for margin, strict in margins)

    def admits(self, candidate: int, x: Sequence[Lanes]) -> Mask:
        """Whether a state can be a witness: it is in the domain, and V is defined there."""
        guards = self(f"guards_{candidate}", x) if self._system.guarded[candidate] else ()
        return self.is_in_domain(x) & all_of(lanes(guard) > 0 for guard in guards)

    def vdot(self, candidate: int, x: Sequence[Real], rates: Sequence[Real]) -> Real:
        return dot(self(f"gradient_{candidate}", x), rates)

    def bounded_rates(self, x: Sequence[Ball], *, as_written: bool = False) -> list[Ball]:
        """The rates on balls. An absent state whose rate is negative or 0/0 stays absent."""
        rates = [Ball.lift(rate) for rate in self.rates(x, as_written=as_written)]
        for i, (state, rate) in enumerate(zip(x, rates, strict=True)):
            if self._system.logarithmic[i]:
                stays = state.middle.equals(0) & ~rate.is_positive()
                rates[i] = Ball(select(stays, 0.0, rate.middle), select(stays, 0.0, rate.radius))
        return rates

    def bounded_vdot(self, candidate: int, state: Sequence[Lanes], error: float = 0.0) -> Ball:
        """At every state within this relative error."""
        x = [Ball.rounded(value, error * abs(value)) if error else Ball.rounded(value) for value in state]
        return Ball.lift(self.vdot(candidate, x, self.bounded_rates(x, as_written=True)))
