"""The poles of the rates. No trajectory passes one, so the side that holds all given starts is the domain."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from scanner.axes import Product
from scanner.model import Model, evaluate, names_in
from scanner.model.algebra import negate
from scanner.model.transcription import canonical_text
from scanner.statespace.crossings import Crossings
from scanner.statespace.denominators import Denominators
from scanner.statespace.linear import Flags, Values, count_of, table

MOST_STRIPS = 4
"""If the starts spread over more strips between the poles of a tangent, only the middle one is bounded."""
POINTS_AT_ONCE = 16


@dataclass(frozen=True)
class Pole:
    margin: sympy.Expr
    """In states and parameters. It is 0 on the pole."""
    left: str
    right: str
    """The margin is left minus right, in the language of scan files."""
    singular: tuple[sympy.Expr, ...]
    """The parts of the rates that it may make unbounded."""

    @property
    def text(self) -> str:
        return f"{self.left} = {self.right}"

    def inequality(self, side: float) -> str:
        return f"{self.left} {'>' if side > 0 else '<'} {self.right}"


class Poles:
    """`crossings_at` gives states in the domain at any points. It is called only for a doubtful factor."""

    def __init__(
        self, model: Model, points: Product, probed: Values, crossings_at: Callable[[Values], Crossings]
    ) -> None:
        self._model = model
        self._points = points
        self._probed = probed
        self._crossings_at = crossings_at

    @cached_property
    def crossings(self) -> Crossings:
        return self._crossings_at(self._probed)

    @cached_property
    def found(self) -> tuple[Pole, ...]:
        denominators = Denominators(self._model, self._points)
        singular: dict[sympy.Expr, list[sympy.Expr]] = {}
        for rate in self._model.rates:
            # Together, since the poles of 1/z - 1/(exp(z) - 1) cancel.
            part = sympy.Add(*filter(denominators.factors, sympy.Add.make_args(rate)))
            for factor in denominators.factors(rate):
                for margin in self._margins(factor):
                    singular.setdefault(margin, []).append(part)
        return tuple(
            Pole(margin, *self._sides_of_equation(margin), tuple(parts))
            for margin, parts in singular.items()
            if self.crossings.has_pole(margin, parts).any()
        )

    def switched_off(self, pole: Pole, values: Values) -> Flags:
        """The points at which a coefficient is 0 and the pole is gone, as that of e/(x - c) is at e = 0."""
        coefficients = [
            node
            for node in {node for part in pole.singular for node in part.atoms(sympy.Symbol, sympy.Add)}
            if names_in(node) <= values.keys() and not names_in(node) <= self._points.fixed.keys()
        ]
        off = np.zeros(count_of(values), bool)
        special = np.flatnonzero((table(coefficients, values) == 0).any(axis=1))
        for first in range(0, len(special), POINTS_AT_ONCE):
            rows = special[first : first + POINTS_AT_ONCE]
            crossings = self._crossings_at({name: column[rows] for name, column in values.items()})
            off[rows] = ~crossings.has_pole(pole.margin, pole.singular)
        return off

    def _margins(self, factor: sympy.Expr) -> Iterator[sympy.Expr]:
        """A sine or cosine has many zeros. Those among the starts and beside them count, each by itself."""
        if not isinstance(factor, sympy.sin | sympy.cos) or names_in(factor) & set(self._model.angles):
            yield factor
            return
        phase = factor.args[0]
        offset = sympy.S.Half if isinstance(factor, sympy.cos) else sympy.S.Zero
        phases = evaluate(phase, self.crossings.scope(self.crossings.examples))
        strips = np.floor(phases[np.isfinite(phases)] / np.pi - float(offset))
        first, last = (strips.min(), strips.max()) if strips.size else (0, 0)
        if last - first >= MOST_STRIPS:
            first = last = np.clip(-1 if offset else 0, first, last)
        for turn in range(int(first), int(last) + 2):
            yield phase - (turn + offset) * sympy.pi

    def _sides_of_equation(self, margin: sympy.Expr) -> tuple[str, str]:
        terms = sympy.Add.make_args(margin)
        states = set(self._model.states)
        left = sympy.Add(*(term for term in terms if names_in(term) & states and term.as_coeff_Mul()[0] > 0))
        right = negate(sympy.Add(*(term for term in terms if term not in sympy.Add.make_args(left))))
        return self._written(left), self._written(right)

    def _written(self, expression: sympy.Expr) -> str:
        """SymPy's own spelling is the plainer one, but its E and its pi may mean something else in a scan file."""
        clashes = expression.has(sympy.pi) and "pi" in (*self._model.parameters, *self._model.states)
        return canonical_text(expression if clashes or expression.has(sympy.E) else str(expression))
