"""From a model to the `System` that the kernels compile."""

from collections.abc import Sequence, Set

import numpy as np
import sympy
from sympy import Basic

from scanner.evaluate.emitter import Emitter
from scanner.evaluate.sliding import rate_functions
from scanner.model import Model, differentiate, names_in, star, substitute, symbol
from scanner.model.algebra import STEPS, Where, apply, multiply
from scanner.model.switches import Switches, scale_of
from scanner_kernels.system import System

MOST_DRIVERS = 3
"""Each may need kernels of its own."""


def per_head(rate: Basic, state: sympy.Symbol) -> Basic | None:
    """rate / state, if the state is a factor of every term."""
    if rate == state:
        return sympy.S.One
    if rate.is_Pow and rate.exp.is_Integer and rate.exp >= 2 and (base := per_head(rate.base, state)) is not None:
        rest = rate.base if rate.exp == 2 else sympy.Pow(rate.base, rate.exp - 1, evaluate=False)
        return rest if base == 1 else sympy.Mul(base, rest, evaluate=False)
    if rate.is_Add:
        terms = [per_head(term, state) for term in rate.args]
        return None if any(term is None for term in terms) else sympy.Add(*terms, evaluate=False)
    if isinstance(rate, Where):
        branches = [branch if branch == 0 else per_head(branch, state) for branch in rate.args[1:]]
        return None if any(branch is None for branch in branches) else Where(rate.args[0], *branches)
    if rate.is_Mul:
        for index, factor in enumerate(rate.args):
            if (reduced := per_head(factor, state)) is not None:
                kept = [] if reduced == 1 else sympy.Mul.make_args(reduced)
                return sympy.Mul(*rate.args[:index], *kept, *rate.args[index + 1 :], evaluate=False)
    return None


def _is_regular_at_zero(node: Basic, state: sympy.Symbol) -> bool:
    """Whether no power or logarithm in the node becomes singular when the state is 0."""
    risky = [part for part in node.atoms(sympy.Pow, sympy.log) if not (part.is_Pow and part.exp.is_nonnegative)]
    return all(part.args[0].subs(state, 0) != 0 for part in risky if part.has(state))


def _is_continuous_at_zero(node: Basic, states: Sequence[sympy.Symbol]) -> bool:
    """Whether it is continuous where states vanish: each denominator or logarithm holds a number, as in 1 + w*H."""
    risky = [part for part in node.atoms(sympy.Pow, sympy.log, *STEPS) if part.args[0].has(*states)]
    return all(
        (part.is_Pow and part.exp.is_Integer and part.exp > 0)
        or (part.args[0].is_Add and part.args[0].subs(dict.fromkeys(states, 0)).is_nonzero)
        for part in risky
    )


def _guards(level: Basic, states: Sequence[sympy.Symbol], positive: Sequence[sympy.Symbol]) -> list[Basic]:
    """Numbers that are all positive where V is defined, though its gradient may be defined elsewhere too."""
    guards = set()
    for integral in level.atoms(sympy.Integral):
        integrand, (bound, *ends) = integral.args
        at_ends = [{bound: end} for end in ends]
        guards |= {
            substitute(guard, end) for guard in _guards(integrand, [*states, bound], positive) for end in at_ends
        }
        poles = (part.base for part in integrand.atoms(sympy.Pow) if part.exp.is_negative and part.base.has(bound))
        guards |= {sympy.Mul(*(substitute(pole, end) for end in at_ends), evaluate=False) for pole in poles}
    for part in level.atoms(sympy.log, sympy.asin, sympy.acos):
        guards.add(part.args[0] if isinstance(part, sympy.log) else 1 - part.args[0] ** 2)
    guards |= {part.base for part in level.atoms(sympy.Pow) if part.exp.is_Rational and not part.exp.is_Integer}
    known = {sign: sympy.Dummy(positive=True) for state in positive for sign in (state, symbol(star(state.name)))}
    free = level.free_symbols
    doubtful = (guard for guard in guards if guard.has(*states) and guard.free_symbols <= free)
    return sorted((guard for guard in doubtful if not guard.xreplace(known).is_nonnegative), key=sympy.default_sort_key)


def _degrees(node: Basic, states: Set[sympy.Symbol]) -> tuple[int, int]:
    """Upper bounds for its numerator and its denominator."""
    if node.is_Atom:
        return int(node in states), 0
    if node.is_Pow and node.exp.is_Integer:
        above, below = _degrees(node.base, states)[:: 1 if node.exp > 0 else -1]
        return above * abs(int(node.exp)), below * abs(int(node.exp))
    if not (node.is_Add or node.is_Mul):
        return 3 if node.has(*states) else 0, 0
    parts = [_degrees(part, states) for part in node.args]
    below = sum(part[1] for part in parts)
    return sum(part[0] for part in parts) if node.is_Mul else below + max(part[0] - part[1] for part in parts), below


def _judged(level: Basic, model: Model) -> tuple[int, ...]:
    """The states that V has, and those that act on them. The others only follow, as the recovered do in SEIR."""
    judged = names_in(level) & set(model.states) or set(model.states)
    while True:
        rates = (rate for state, rate in zip(model.states, model.rates, strict=True) if state in judged)
        if (acting := {name for rate in rates for name in names_in(rate)} & set(model.states)) <= judged:
            return tuple(i for i, state in enumerate(model.states) if state in judged)
        judged |= acting


def _drivers(model: Model) -> tuple[tuple[int, ...], ...]:
    """Each feedback loop with all that acts on it, unless that is the whole model. The smallest come first."""
    count = len(model.states)
    feels = np.eye(count) + [[state in names for state in model.states] for names in map(names_in, model.rates)]
    for _ in range(count.bit_length()):
        feels = np.sign(feels @ feels)
    in_loop = (feels * feels.T).sum(axis=1) > 1
    drivers = {tuple(np.flatnonzero(row).tolist()) for row in feels[in_loop] if not row.all()}
    return tuple(sorted(drivers, key=lambda driver: (len(driver), driver))[:MOST_DRIVERS])


def system_of(
    model: Model, equalities: Sequence[Sequence[Basic]] = (), poles: Sequence[Basic] = (), *, conserved: bool = True
) -> System:
    """`equalities` are the weights of those that hold in the scan, and `poles` the margins of the rates' poles.

    `conserved` is as in `System`.
    """
    states = [symbol(name) for name in model.states]
    positive = [symbol(name) for name in model.positive]
    stars = {
        name: [f"{star(state)} {k}" if k else star(state) for state in model.states]
        for k, name in enumerate([None, *model.targets])
    }
    inputs = [*model.parameters, *(name for names in stars.values() for name in names), *model.derived]
    sides = [symbol(f"__side_{k}") for k in range(len(poles))]
    inputs += [side.name for side in sides]

    def about(target: str | None, formula: Basic) -> Basic:
        return substitute(formula, dict(zip(map(symbol, stars[None]), map(symbol, stars[target]), strict=True)))

    names = {symbol(name): f"p[{i}]" for i, name in enumerate(inputs)} | {x: f"x[{i}]" for i, x in enumerate(states)}
    names |= {scale_of(name): f"p[{i - len(states)}]" for i, name in enumerate(model.states)}
    constants, switches = Emitter(names), Switches(model)

    def function(name: str, result: Basic | Sequence[Basic]) -> str:
        emitter = Emitter(names, states, positive, constants)
        text = emitter.emit(result) if isinstance(result, Basic) else f"[{', '.join(map(emitter.emit, result))}]"
        return emitter.function(f"{name}(p, c, x)", text)

    # A real state that is a regular factor of its own rate never changes sign, just as a positive one.
    per_heads = [per_head(rate, state) for rate, state in zip(model.rates, states, strict=True)]
    factored = [
        rate is not None and state.name not in model.angles and (state in positive or _is_regular_at_zero(rate, state))
        for rate, state in zip(per_heads, states, strict=True)
    ]
    reduced = [per_heads[i] if factored[i] else rate for i, rate in enumerate(model.rates)]
    divided = any(state in positive and not factored[i] for i, state in enumerate(states))
    functions = rate_functions(switches, reduced, lambda: Emitter(names, states, positive, constants))
    guards = [_guards(level, states, positive) for level in model.lyapunov.values()]
    walls = [wall.margin for wall in model.domain.walls]
    walls += [Where(apply(sympy.Abs, side), multiply(side, pole), 1) for side, pole in zip(sides, poles, strict=True)]
    if walls:
        functions.append(function("walls", walls))
    for k, (name, formula) in enumerate(model.lyapunov.items()):
        level = about(model.lyapunov_targets[name], formula)
        if guards[k]:
            stated = [sympy.Gt(about(model.lyapunov_targets[name], guard), 0, evaluate=False) for guard in guards[k]]
            functions.append(function(f"guards_{k}", stated))
        functions.append(function(f"gradient_{k}", [differentiate(level, state) for state in states]))
        functions.append(function(f"level_{k}", level))
    for k, claim in enumerate(model.sets.values()):
        functions.append(function(f"margin_{k}", about(claim.target, claim.region)))
        functions.append(function(f"admission_{k}", about(claim.target, claim.starts)))
    if model.equilibrium is not None:
        formula = Emitter(names)
        result = f"[{', '.join(map(formula.emit, model.equilibrium))}]"
        functions.append(formula.function("equilibrium(p, c, x)", result))
    functions.insert(0, constants.function("constants(p)", f"[{', '.join(constants.exported)}]"))
    return System(
        source="\n\n".join(functions) + "\n",
        positive=tuple(state in positive for state in states),
        factored=tuple(factored),
        regular_at_zero=not divided and all(_is_continuous_at_zero(term, states) for term in reduced),
        parameters=len(model.parameters),
        derived=len(model.derived),
        constants=len(constants.exported),
        candidates=len(model.lyapunov),
        sets=tuple(claim.kind for claim in model.sets.values()),
        has_formula=model.equilibrium is not None,
        guarded=tuple(map(bool, guards)),
        judged=tuple(_judged(level, model) for level in model.lyapunov.values()),
        degrees=tuple(
            max(1, _degrees(term if state in positive else rate, set(states))[0])
            for term, rate, state in zip(reduced, model.rates, states, strict=True)
        ),
        targets=len(stars),
        angles=tuple(state in model.angles for state in model.states),
        walls=(*(wall.strict for wall in model.domain.walls), *[True] * len(poles)),
        equalities=tuple(tuple(i for i, weight in enumerate(weights) if weight != 0) for weights in equalities),
        conserved=conserved,
        slides=bool(switches),
        poles=len(poles),
        drivers=_drivers(model),
    )
