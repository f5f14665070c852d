"""Writes SymPy expressions as straight-line Python for the kernels' tracer.

Users' names never reach the source: inputs and states are referred to by position. Terms that do not depend on the
state go to a list of constants, which is computed once for each trajectory.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import sympy
from sympy import Basic

from scanner.model.algebra import Where
from scanner.model.powers import Extended, Mantissa, is_extended, with_range
from scanner.model.rewriting import rewritten
from scanner_kernels.numbers.functions import looks_exact

_FOLDS = {sympy.Max: "maximum", sympy.Min: "minimum", sympy.Or: "maximum", sympy.And: "minimum"}
_LARGEST_WHOLE_POWER = 64
_TERMS_PER_LINE = 8


class Emitter:
    """The body of one function. Each distinct operation gets one line and one name."""

    def __init__(
        self,
        names: Mapping[sympy.Symbol, str],
        varying: Iterable[sympy.Symbol] = (),
        positive: Iterable[sympy.Symbol] = (),
        constants: "Emitter | None" = None,
        prefix: str = "v",
    ) -> None:
        self.lines: list[str] = []
        self.exported: dict[str, str] = {}
        self._names: dict[Basic, str] = dict(names.items())
        self._symbols, self._varying, self._positive = names, frozenset(varying), frozenset(positive)
        self._constants, self._prefix = constants, prefix
        self._by_text: dict[str, str] = {}
        self._dependent: dict[Basic, bool] = {}
        self._literals: set[str] = set()

    def function(self, signature: str, result: str) -> str:
        return "\n    ".join([f"def {signature}:", *self.lines, f"return {result}"])

    def emit(self, node: Basic) -> str:
        """The name or literal that holds the node's value."""
        return self._emit(with_range(rewritten(node)))

    def define(self, name: sympy.Symbol, value: Basic) -> None:
        """Let a symbol stand for a value in what is emitted from now on."""
        self._names[name], self._dependent[name] = self.emit(value), True

    def _emit(self, node: Basic) -> str:
        if node not in self._names:
            self._names[node] = self._translate(node)
        return self._names[node]

    def _line(self, text: str) -> str:
        if text not in self._by_text:
            self._by_text[text] = f"{self._prefix}{len(self._by_text)}"
            self.lines.append(f"{self._by_text[text]} = {text}")
        return self._by_text[text]

    def _number(self, node: Basic) -> str:
        """One that is no float is written exactly, for the evaluation with more digits."""
        value = float(node)
        exact = node if node.is_Rational else sympy.Rational(value)
        text = "pi()" if node is sympy.pi else f"ratio({exact.p}, {exact.q})"
        if looks_exact(value):
            if exact != sympy.Rational(value):
                return self._line(f"literal({text}, p[0], exact=False)")
            text = repr(value) if value >= 0 else f"({value!r})"
        self._literals.add(text)
        return text

    def _operands(self, *names: str) -> list[str]:
        """For one operation. If it would begin on literals alone, on balls its rounding would go uncounted."""
        if self._literals.issuperset(names[:2]):
            return [self._line(f"literal({names[0]}, p[0])"), *names[1:]]
        return list(names)

    def _call(self, function: str, *arguments: str) -> str:
        return self._line(f"{function}({', '.join(self._operands(*arguments))})")

    def _export(self, text: str) -> str:
        return self.exported.setdefault(text, f"c[{len(self.exported)}]")

    def _varies(self, node: Basic) -> bool:
        if node not in self._dependent:
            self._dependent[node] = node in self._varying or any(map(self._varies, node.args))
        return self._dependent[node]

    def _translate(self, node: Basic) -> str:
        if node in (sympy.true, sympy.false):
            return self._number(sympy.Integer(1 if node else -1))
        if node.is_Atom:
            return self._number(node)
        if self._constants is not None and not self._varies(node) and node.func is not Extended:
            name, export = self._constants._emit(node), self._constants._export
            if is_extended(node):
                return self._line(f"Extended({export(f'mantissa({name})')}, {export(f'doublings({name})')})")
            return export(name)
        if node.is_Add:
            return self._sum(node.args)
        if node.is_Mul:
            return self._product(node.args)
        if node.is_Pow:
            return self._power(*node.args)
        if node.is_Relational:
            return self._margin(node)
        if isinstance(node, sympy.Integral):
            return self._integral(node)
        if node.func in _FOLDS:
            return reduce(lambda a, b: self._call(_FOLDS[node.func], a, b), map(self._emit, node.args))
        if node.func is Where:
            return self._call("where", *map(self._emit, node.args))
        argument = node.args[0]
        if node.func is Mantissa:
            return self._line(f"mantissa({self._emit(argument)})")
        if node.func is sympy.log and argument.is_Add and sympy.S.One in argument.args:
            return self._call("log1p", self._emit(_without(argument, sympy.S.One)))
        return self._call("absolute" if node.func is sympy.Abs else _name_of(node), self._emit(argument))

    def _grouped(self, operation: type, parts: Sequence[Basic]) -> list[Basic]:
        """The parts, with those that do not vary joined into one."""
        fixed = [part for part in parts if not self._varies(part)]
        if self._constants is None or len(fixed) < 2:
            return list(parts)
        return [operation(*fixed, evaluate=False), *filter(self._varies, parts)]

    def _signed(self, term: Basic) -> tuple[str, str]:
        if term.is_Mul and sympy.S.NegativeOne in term.args:
            return "-", self._emit(_without(term, sympy.S.NegativeOne))
        return "+", self._emit(term)

    def _sum(self, parts: Sequence[Basic]) -> str:
        terms = sorted(map(self._signed, self._grouped(sympy.Add, parts)), key=lambda term: term[0])
        sign, text, others = terms[0][0], self._operands(*(name for _, name in terms))[0], terms[1:]
        text = text if sign == "+" else f"-{text}"
        for first in range(0, max(len(others), 1), _TERMS_PER_LINE):
            text = self._line(" ".join([text, *(" ".join(term) for term in others[first : first + _TERMS_PER_LINE])]))
        return text

    def _product(self, parts: Sequence[Basic]) -> str:
        if sympy.S.NegativeOne in parts:
            rest = self._emit(_without(sympy.Mul(*parts, evaluate=False), sympy.S.NegativeOne))
            return self._line(f"-{self._operands(rest)[0]}")
        # Reciprocals go last: they take longest, and a final product can be fused with the sum that follows.
        factors = sorted(self._grouped(sympy.Mul, parts), key=lambda part: part.is_Pow and self._varies(part))
        return self._line(" * ".join(self._operands(*map(self._emit, factors))))

    def _power(self, base: Basic, exponent: Basic) -> str:
        value = self._emit(base)
        if exponent.is_Rational and exponent.q in (1, 2) and 0 < abs(exponent.p) <= _LARGEST_WHOLE_POWER:
            (value,) = self._operands(value)
            value = self._line(f"sqrt({value})") if exponent.q == 2 else value
            value = self._line(f"reciprocal({value})") if exponent.p < 0 else value
            return value if abs(exponent.p) == 1 else self._line(f"whole_power({value}, {abs(exponent.p)})")
        if exponent.is_Mul and sympy.S.NegativeOne in exponent.args:  # so that x**-p shares the work of x**p
            return self._line(f"reciprocal({self._power(base, _without(exponent, sympy.S.NegativeOne))})")
        is_positive = (base.args[0] if base.func is Extended else base) in self._positive
        return self._call("positive_power" if is_positive else "power", value, self._emit(exponent))

    def _margin(self, relation: Basic) -> str:
        """A number that is positive where the relation holds."""
        left, right = self._operands(*map(self._emit, relation.args))
        gap = self._line(f"{left} - {right}" if relation.rel_op in (">", ">=") else f"{right} - {left}")
        if relation.rel_op in ("==", "!="):
            return self._line(f"{'-' if relation.rel_op == '==' else ''}absolute({gap})")
        return gap

    def _integral(self, node: sympy.Integral) -> str:
        integrand, (bound, low, high) = node.args
        name = f"{self._prefix}i{len(self.lines)}"
        names = {**self._symbols, bound: f"{name}_at"}
        inner = Emitter(names, self._varying | {bound}, self._positive - {bound}, self._constants, f"{name}_")
        result = inner.emit(integrand)
        self.lines += inner.function(f"{name}({name}_at)", result).splitlines()
        return self._line(f"integral({name}, {', '.join(self._operands(self.emit(low), self.emit(high)))})")


def _without(node: Basic, part: Basic) -> Basic:
    rest = list(node.args)
    rest.remove(part)
    return rest[0] if len(rest) == 1 else node.func(*rest, evaluate=False)


def _name_of(function: Basic) -> str:
    """In the kernels. Only `Extended` is a class there."""
    name: str = function.func.__name__
    return name if function.func is Extended else name.lower()
