"""An explanation in words."""

import math
import textwrap
from collections.abc import Iterable, Iterator

import mpmath
import numpy as np
import sympy

from scanner.explanation.doubts import doubts
from scanner.explanation.equilibria import Equilibrium
from scanner.explanation.facts import CLAIMS, CandidateFacts, ConditionFacts, Facts
from scanner.explanation.orbit import TOLERANCE
from scanner.explanation.precise import DIGITS
from scanner.explanation.roots import same
from scanner.model import evaluate
from scanner.results.reasons import REASONS
from scanner.store import CAVEAT
from scanner.wording.complaints import pairs, printable
from scanner.wording.quantities import counted
from scanner_kernels.codes import LyapunovVerdict, Outcome, Reason, Verdict

WIDTH = 100
_DEEDS = {
    Outcome.CONVERGED: "converged",
    Outcome.OTHER_EQUILIBRIUM: "went to another equilibrium",
    Outcome.OSCILLATING: "settled on a closed orbit",
    Outcome.DIVERGED: "diverged",
    Outcome.UNDECIDED: "had no clear fate when the budget ran out",
    Outcome.FAILED: "could not be integrated",
}
_FURTHER_REASONS = {
    Reason.TARGET_UNRESOLVED: "No interior equilibrium was found, yet a trajectory stays in the interior.",
    Reason.REPELS: "The eigenvalues do not decide, but the nonlinear terms drive nearby starts away.",
    Reason.BOUNDARY_ATTRACTS: "An equilibrium on the boundary attracts part of the interior.",
    Reason.EXTRA_START_ELSEWHERE: "A start that the scanner added for itself went elsewhere.",
    Reason.EXTRA_START_UNDECIDED: "A start that the scanner added for itself had no clear fate.",
}
"""Those that the counts and the eigenvalues do not show."""


def describe(facts: Facts) -> str:
    sections = [
        _titled("WARNING: this check DISAGREES with the scan", _doubts(facts)),
        _point(facts),
        _verdict(facts),
        _titled("Proof", _proof(facts)),
        _titled("Other targets", _other_targets(facts)),
        _titled("State space", _state_space(facts)),
        _equilibria(facts),
        _titled("Conditions", (line for item in facts.conditions.items() for line in _condition(facts, *item))),
        _titled("Lyapunov functions", (line for item in facts.lyapunov.items() for line in _candidate(facts, *item))),
        _titled("Sets", _sets(facts)),
        _titled("Second opinion", _second_opinion(facts)),
    ]
    paragraphs = ("\n".join(map(_wrapped, section)) for section in sections)
    return "\n\n".join(filter(None, paragraphs))


def _wrapped(line: str) -> str:
    """Lines break between `name = value` pairs, not inside them."""
    indent = " " * (len(line) - len(line.lstrip()) + 2)
    text = textwrap.fill(
        line.replace(" = ", "\0=\0"), WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return text.replace("\0", " ")


def _titled(title: str, lines: Iterable[str]) -> list[str]:
    body = [f"  {line}" for line in lines]
    return [title, *body] if body else []


def _state(facts: Facts, state: Iterable[float]) -> str:
    return pairs(dict(zip(facts.scan.model.states, state, strict=True)))


def _doubts(facts: Facts) -> list[str]:
    found = list(doubts(facts))
    return found and [*found, "Do not rely on this point. Scan it again with a smaller rtol and a wider box of starts."]


def _proof(facts: Facts) -> Iterator[str]:
    if facts.theorem is not None:
        yield f"Theorem {facts.theorem.number} holds here. {facts.theorem.statement}"
        yield from (line for paragraph in facts.theorem.proof for line in paragraph.splitlines())


def _other_targets(facts: Facts) -> Iterator[str]:
    for name, target in facts.targets.items():
        if name != facts.about:
            why = "" if target.verdict == Verdict.INFEASIBLE else f", since {REASONS[target.reason]}"
            yield f"{_called(name)}: {target.verdict.name.lower()}{why}."
    if any(target.state is not None for name, target in facts.targets.items() if name not in (None, facts.about)):
        yield "Add --target NAME for the full account of one."


def _called(target: str | None) -> str:
    return "the main target" if target is None else printable(target)


def _point(facts: Facts) -> Iterator[str]:
    scanned = {name: facts.scope[name] for name in facts.scan.points.coordinates}
    place = pairs(scanned | facts.parameters)
    yield printable(facts.scan.model.name) + (f" at {place}" if place else "")
    if facts.asked:
        yield f"This is the scanned point nearest to {pairs(facts.asked)}; --exact scans those very values."


def _verdict(facts: Facts) -> Iterator[str]:
    yield f"Verdict: {facts.verdict.name.lower()}" + f", for {_called(facts.about)}" * (len(facts.targets) > 1)
    if facts.verdict == Verdict.INFEASIBLE:
        yield f"  {_why_infeasible(facts)}"
        if not any(facts.outcomes.values()):
            return
    if facts.reason == Reason.CONSERVED_TOTAL:
        totals = " and ".join(facts.scan.state_space.open_totals(facts.parameters)) or "a total"
        here = f"at this point the equations conserve {totals}, and each value has its own equilibria."
        yield f"  No equilibrium is isolated: {facts.scan.state_space.advice or here}"
    if facts.domain_exit is not None:
        yield f"  The flow leaves the domain: a trajectory reaches {_state(facts, facts.domain_exit)}."
    if math.isfinite(facts.abscissa):
        modes = " over the spatial modes" if facts.scan.space else ""
        effect = (
            ", so small disturbances grow"
            if facts.verdict == Verdict.UNSTABLE and facts.reason != Reason.REPELS
            else ""
        )
        yield f"  The largest real part of an eigenvalue at the target{modes} is {facts.abscissa:+.6g}{effect}."
    total = sum(facts.outcomes.values())
    deeds = [f"{count:,} {_deed(facts, fate)}" for fate, count in facts.outcomes.items() if count]
    yield f"  Of {counted(total, 'counted start')}, {', '.join(deeds)}." if total else "  No start was counted."
    low, fraction, high = facts.basin
    if facts.verdict in (Verdict.LOCAL, Verdict.UNDECIDED) and total and facts.target:
        yield f"  The basin fraction is {fraction:.3g}" + (f", from {low:.3g} to {high:.3g}." if low < high else ".")
    if facts.verdict == Verdict.LOCAL and facts.interior_equilibria > (
        facts.target is not None and facts.target.interior
    ):
        yield "  There is another interior equilibrium, from which the target is never reached."
    if facts.reason in _FURTHER_REASONS:
        yield f"  {_FURTHER_REASONS[facts.reason]}"
    slow = facts.outcomes[Outcome.UNDECIDED] or facts.reason == Reason.EXTRA_START_UNDECIDED
    if facts.verdict == Verdict.UNDECIDED and slow:
        yield "  `scanner refine` tries such points again with a larger budget."
    if facts.verdict == Verdict.GLOBAL and facts.theorem is None:
        yield f"  {CAVEAT}"


def _deed(facts: Facts, outcome: Outcome) -> str:
    return _DEEDS[outcome] if facts.target else _DEEDS[outcome].replace("another", "an")


def _state_space(facts: Facts) -> Iterator[str]:
    space, equalities = facts.scan.state_space, facts.flow.region.equalities
    if space.model.domain.text:
        yield f"The domain is {printable(space.model.domain.text, 400)}."
    for equality in equalities[len(space.declared) :]:
        shared = equality.weights in space.shared.values()
        yield f"The equations conserve {equality.text}, as at {'every start' if shared else 'the start below'}."
    if equalities:
        yield "Equilibria and eigenvalues are those within the equalities."
    for angle in space.model.angles:
        yield f"{angle} is an angle, so a full turn is a closed orbit."


def _why_infeasible(facts: Facts) -> str:
    model = facts.scan.model
    if facts.about is not None:
        named = {state: float(evaluate(value, facts.parameters)) for state, value in model.targets[facts.about].items()}
        return f"No equilibrium with {pairs(named)} was found in which the other positive states are above 0."
    if model.equilibrium is None:
        return f"No interior equilibrium was found{' in the domain' * bool(model.domain.text)}, so there is no target."
    where = " of the domain" if model.domain.text else ""
    given = [float(evaluate(formula, facts.parameters)) for formula in model.equilibrium]
    return f"The equilibrium's formula gives {_state(facts, given)}, which is no possible state{where}."


def _equilibria(facts: Facts) -> list[str]:
    lines = [] if facts.target is None else list(_equilibrium(facts, "target", facts.target))
    for other in facts.others:
        lines += _equilibrium(facts, "interior" if other.interior else "boundary", other)
    if facts.scan.space and facts.target:
        lines.append("All are flat. The target's eigenvalues are of its least stable mode, any others of the flat one.")
    if facts.flow.slides and lines:
        lines.append("On a threshold the motion is Filippov's, and the large eigenvalue across it stands for infinity.")
    return _titled("Equilibria", lines)


def _equilibrium(facts: Facts, role: str, equilibrium: Equilibrium) -> Iterator[str]:
    names = [
        f" ({_called(name)})"
        for name, target in facts.targets.items()
        if name != facts.about and target.state is not None and same(facts.flow, equilibrium.state, target.state)
    ]
    yield f"{role:<8}  {_state(facts, equilibrium.state)}{''.join(names)}"
    values = [
        f"{value.real if abs(value.real) > 1e-14 * abs(value) else 0:.6g}"
        + (f" ± {abs(value.imag):.6g}i" if value.imag else "")
        for value in equilibrium.eigenvalues
        if value.imag >= 0 and np.isfinite(value)
    ]
    yield f"{'':<8}  {equilibrium.kind}" + (
        f"; eigenvalue{'s' * (len(equilibrium.eigenvalues) > 1)} {', '.join(values)}" if values else ""
    )


def _of(facts: Facts, target: str | None) -> str:
    return f" of {_called(target)}" * (len(facts.targets) > 1)


def _condition(facts: Facts, name: str, condition: ConditionFacts) -> Iterator[str]:
    truth = "holds" if condition.holds else "does not hold"
    clash = " The verdict CONTRADICTS it." if condition.contradicted else ""
    claim = CLAIMS[condition.implies] + _of(facts, facts.scan.model.conditions[name].target)
    yield f"{printable(name)}, for {claim}, {truth}.{clash}"
    for sides in condition.sides:
        left, right = _told_apart(sides.left, sides.right)
        yield f"  {printable(sides.text, 200)}:  {left} {sides.operator} {right} is {str(sides.true).lower()}"


def _told_apart(left: float, right: float) -> tuple[str, str]:
    digits = next((count for count in range(6, 18) if f"{left:.{count}g}" != f"{right:.{count}g}"), 6)
    first, second = ("undefined" if math.isnan(side) else f"{side:.{digits}g}" for side in (left, right))
    return first, second


def _candidate(facts: Facts, name: str, candidate: CandidateFacts) -> Iterator[str]:
    label = printable(name) + _of(facts, facts.scan.model.lyapunov_targets[name])
    if candidate.verdict == LyapunovVerdict.HOLDS:
        yield f"{label} holds: at every state tried, dV/dt <= 0 and V was above its value at the target."
        if facts.scan.space:
            yield "  Nor did E, its integral over space, rise on any field."
    if candidate.verdict == LyapunovVerdict.SKIPPED:
        yield f"{label} was skipped: " + (
            "there is no target." if facts.target_of(name).state is None else "it is not defined here."
        )
    if candidate.witness is None or candidate.confirmation is None:
        return
    increases = candidate.verdict == LyapunovVerdict.INCREASES
    yield f"{label} {'increases' if increases else 'is not positive'}. Witness: {_state(facts, candidate.witness)}"
    result = "confirmed" if candidate.confirmation.confirmed else "NOT CONFIRMED"
    quantity = "dV/dt" if increases else "V - V(target)"
    there = f"On {field}, dE/dt" if (field := candidate.confirmation.field) else f"There {quantity}"
    yield f"  {there} = {candidate.confirmation.digits()} in {DIGITS}-digit arithmetic: {result}."
    if increases:
        risen = "E" if facts.scan.space else "V"
        yield f"  {risen} rose on {counted(candidate.violations, 'trajectory')}. {_safe_level(facts, name, candidate)}"


def _safe_level(facts: Facts, name: str, candidate: CandidateFacts) -> str:
    model, target = facts.scan.model, facts.target_of(name)
    if target.state is None or not math.isfinite(candidate.safe_level):
        return ""
    there = target.scope | dict(zip(model.states, target.state, strict=True))
    terms = [float(evaluate(term, there)) for term in sympy.Add.make_args(model.lyapunov[name])]
    if abs(candidate.safe_level - sum(terms)) <= 1e-13 * sum(map(abs, terms)):
        return "dV/dt > 0 occurs even right beside the target."
    return f"The least V at which dV/dt > 0 was found is {candidate.safe_level:.6g}."


def _sets(facts: Facts) -> Iterator[str]:
    for name, broken in facts.broken_sets.items():
        claim = facts.scan.model.sets[name]
        fate = "is REFUTED by a trajectory" if broken else "is not refuted"
        yield f"{printable(name)} ({claim.kind}: {printable(claim.text, 200)}) {fate}."


def _second_opinion(facts: Facts) -> Iterator[str]:
    opinion = facts.second_opinion
    orbit, flow = opinion.orbit, facts.flow
    yield f"From {opinion.chosen_as}: {_state(facts, opinion.start)}"
    if opinion.stored in _DEEDS:
        reason = opinion.failure if opinion.stored == Outcome.FAILED else None
        why = f" ({reason.name.lower().replace('_', ' ')})" if reason else ""
        yield f"In the scan it {_deed(facts, opinion.stored)}{why}."
    if (again := facts.replay) is not None:
        yield f"Its field was computed again{f', and has the period {again.period:.6g}' * (again.period > 0)}."
        ranges = zip(flow.model.states, again.fields[-1], strict=True)
        spans = ", ".join(f"{name} from {field.min():.6g} to {field.max():.6g}" for name, field in ranges)
        yield f"  At t = {again.times[-1]:.6g}: {spans}"
    flat = "as a flat field, without its ripples, " if facts.scan.space else ""
    method = "DOP853 and Radau" if orbit.stiff else "DOP853"
    period = f" of period {orbit.period:.6g}" if orbit.period else ""
    yield f"With SciPy ({method}, tolerance {TOLERANCE:g}) {flat}it {_deed(facts, orbit.outcome)}{period}."
    outside = np.flatnonzero(~flow.region.contains(orbit.states, 1e4 * TOLERANCE))
    if flow.region.walls and outside.size:
        yield f"  It was outside the domain at t = {orbit.times[outside[0]]:.6g}."
    for name, time in orbit.extinctions.items():
        yield f"  {name} reached 0 at t = {time:.6g}."
    end = flow.region.turned(orbit.states[-1], facts.target.state if facts.target else 0)
    last = [
        f"{name} = {mpmath.nstr(mpmath.exp(z), 6) if positive and -1e9 < z < -700 else format(value, '.6g')}"
        for name, positive, z, value in zip(flow.model.states, flow.positive, orbit.coordinates[-1], end, strict=True)
    ]
    yield f"  At t = {orbit.times[-1]:.6g}: {', '.join(last)}"
    if opinion.agrees is not None:
        yield "The two agree." if opinion.agrees else "The two DISAGREE."
