"""A multi-start search for the equilibria on one face of one point. The interior is the face with no state at 0.

Seeds take turns among three kinds: spread over ever more decades around the box of starts, around a root that is
known, and between two such, where bisection on the direction of the flow first finds the divide that a saddle lies on.
Most are steered away from the known roots by deflation, and each root that is found earns more seeds.
 A lane goes on to its next seed as soon as it is done with one.
"""

import math
from collections.abc import Sequence
from functools import cache

from scanner_kernels.lanes import (
    Array,
    ArraySlot,
    Lanes,
    Lifetime,
    NumberSlot,
    Slot,
    Variable,
    all_of,
    any_of,
    clip,
    dot,
    groups,
    lanes,
    larger,
    largest,
    loop,
    repeat_while,
    select,
    smaller,
    total,
    when,
)
from scanner_kernels.lanes.program import DONE, Item, Program
from scanner_kernels.numbers import elementary
from scanner_kernels.point import Point
from scanner_kernels.points import equalities
from scanner_kernels.points.newton import newton_step
from scanner_kernels.points.spread import spread
from scanner_kernels.system import System
from scanner_kernels.thresholds import SAME_ROOT, SINGULAR_BLUR

MOST_ROOTS = 24
REWARDED_ROOTS, REWARD = 8, 0.75
"""So many roots beyond the first each add this share of the usual seeds."""

WIDEST = 40.0
"""Seeds reach up to this logarithm beyond the box."""
BISECTIONS, RATIO_STEPS, PLAIN_STEPS = 12, 20, 28
GREATEST_LOGARITHM, GREATEST_FACTOR = 12.0, 10.0
"""Of the change in a state, in one step of each form."""
CONVERGED = 1e-9
STEPS_AHEAD = 10.0
"""What may be left of the way to a multiple root, in last steps."""
BURST = 8


class Roots(Item):
    zero = Slot("state")  # the face
    seeds = Slot()  # how many are usual
    most = Slot()  # roots that there can be
    tried = Slot()  # of the seeds; a search can be taken up again with more
    begun = Slot()
    count = Slot()
    roots = Slot("root", "state")

    x = ArraySlot("state", lifetime=Lifetime.LANE)
    leap = ArraySlot("state", lifetime=Lifetime.LANE)  # that a real state may always make
    ends = ArraySlot("end", "state", lifetime=Lifetime.LANE)  # of the segment that is being bisected
    step = NumberSlot(Lifetime.LANE)  # negative while bisecting
    ratio_steps = NumberSlot(Lifetime.LANE)
    deflates = NumberSlot(Lifetime.LANE)
    longest = NumberSlot(Lifetime.LANE)


def sizes(system: System) -> dict[str, int]:
    return {**system.sizes, "root": MOST_ROOTS, "end": 2}


def _remainder(number: Lanes, modulus: int) -> Lanes:
    return number - modulus * ((number + 0.5) * (1 / modulus)).floor()


class _Searcher:
    def __init__(self, system: System) -> None:
        self.system, self.each, self.item = system, range(system.states), Roots(sizes(system))
        self.point = Point(system.sizes, self.item.width)

    def _known(self, number: Lanes) -> list[Lanes]:
        root = Array.of([1.0] * self.system.states)
        passed = Variable(0.0)
        for slot in repeat_while(lambda: passed.get() <= smaller(number, self.item.count - 1.0), MOST_ROOTS):
            root.assign(self.item.roots.row(slot))
            passed.set(passed.get() + 1.0)
        return list(root)

    def _between(self, one: Sequence[Lanes], other: Sequence[Lanes]) -> list[Lanes]:
        return [
            (a * b).sqrt() if self.system.positive[i] else 0.5 * (a + b)
            for i, (a, b) in enumerate(zip(one, other, strict=True))
        ]

    def _begin_seed(self) -> None:
        """The first seed has every real state at 0."""
        system, item, point, number = self.system, self.item, self.point, self.item.tried
        *unit, pick, other_pick, breadth, style = spread(number, system.states + 4)
        kind = select(item.count > 0, _remainder(number, 3), 0.0)
        bisects, near = kind.equals(2) & (item.count > 1), kind > 0
        first = (pick * item.count).floor()
        second = first + 1.0 + (other_pick * (item.count - 1.0)).floor()
        known, other = self._known(first), self._known(select(second < item.count, second, second - item.count))
        width = elementary.exp(
            select(near, 6.0 * breadth - 3.5, math.log(WIDEST) * breadth * smaller(number / 6.0, 1.0))
        )
        seed = []
        for i, positive in enumerate(system.positive):
            z, low, high, scale = 2.0 * unit[i] - 1.0, point.low[i], point.high[i], point.scale[i]
            if positive:
                span = 0.5 * elementary.log(scale / select(low > 0, smaller(low, scale), 1e-6 * scale))
                factor = elementary.exp(select(near, z * width, z * (span + width) - span))
                seed.append(select(near, known[i], scale) * factor)
                continue
            far = elementary.sign(z) * scale * elementary.exp((2.0 * abs(z) - 1.0) * width)
            spread_out = select(
                (style < 0.4) | (lanes(system.angles[i]) > 0), 0.5 * (low + high) + z * larger(high - low, scale), far
            )
            nearby = known[i] + z * width * select(style < 0.5, abs(known[i]), scale)
            seed.append(select(number.equals(0), 0.0, select(near, nearby, spread_out)))
        item.ends, item.deflates = [known, other], ~bisects & (_remainder(number, 5) < 4)
        seed = [select(bisects, middle, value) for middle, value in zip(self._between(known, other), seed, strict=True)]
        item.x = equalities.projected(system, point, [select(item.zero[i] > 0, 0.0, seed[i]) for i in self.each])
        item.leap = [select(seed[i].equals(0), point.scale[i], abs(seed[i])) for i in self.each]
        plain = (_remainder(number, 4) < (1 if all(system.positive) else 2)) | (lanes(any(system.angles)) > 0)
        item.step, item.ratio_steps = select(bisects, -BISECTIONS, 0.0), select(plain, 0.0, RATIO_STEPS)
        item.longest, item.begun = larger(width, 2.0 + GREATEST_LOGARITHM * other_pick * lanes(~near)), 1.0

    def _advance(self) -> None:
        system, item, point = self.system, self.item, self.point
        x, zero, by_ratio = list(item.x), [flag > 0 for flag in item.zero], item.step < item.ratio_steps
        floors = [1e-6 * smaller(item.leap[i], point.scale[i]) for i in self.each]
        units = [x[i] if system.positive[i] else abs(x[i]) + floors[i] for i in self.each]
        step = newton_step(system, point, x, units, zero, by_ratio)
        size = largest(map(abs, step.shares))
        stretch = self._deflation(x, [share * unit for share, unit in zip(step.shares, units, strict=True)])
        shares = [share * select(size > CONVERGED, stretch, 1.0) for share in step.shares]
        shortening = smaller(item.longest / largest(map(abs, shares)), 1.0)
        moved = []
        for i, share in enumerate(shares):
            if system.positive[i]:
                moved.append(
                    x[i]
                    * select(
                        by_ratio,
                        elementary.exp(shortening * share),
                        clip(1.0 + share, 1 / GREATEST_FACTOR, GREATEST_FACTOR),
                    )
                )
            else:
                leap = abs(x[i]) + item.leap[i]
                scaled = x[i] * elementary.exp(shortening * share * elementary.sign(x[i]))
                moved.append(
                    select(by_ratio & (abs(x[i]) > floors[i]), scaled, x[i] + clip(share * units[i], -leap, leap))
                )

        bisecting = item.step < 0
        with when(bisecting):
            one, other = list(item.ends.row(0)), list(item.ends.row(1))
            towards = [(other[i] - one[i]) / (abs(other[i]) + abs(one[i]) + 1e-300) for i in self.each]
            beyond = total(tilt * way for tilt, way in zip(step.tilts, towards, strict=True)) > 0
            one, other = (
                [select(beyond, *pair) for pair in zip(*both, strict=True)] for both in ((one, x), (x, other))
            )
            item.ends, item.x = [one, other], self._between(one, other)
        with when(~bisecting, branch=False):
            item.x = moved
        item.step += 1.0
        defined = all_of(share.is_finite() for share in step.shares)
        converged = ~bisecting & defined & (size <= CONVERGED)
        last = item.ratio_steps + PLAIN_STEPS
        # Towards a multiple root the steps shrink slowly, and where rates lose their digits they stop shrinking.
        reaches = [
            abs(x[i]) + (0.0 if system.positive[i] else smaller(item.leap[i], point.scale[i])) for i in self.each
        ]
        doubt = largest(abs(step.shares[i]) * units[i] / reaches[i] for i in self.each)
        with when(converged | ((item.step >= last) & defined & (doubt <= SINGULAR_BLUR))):
            blurs = [select(converged, 0.0, STEPS_AHEAD * doubt * reach) for reach in reaches]
            self._note(system.wrapped(point, [select(converged, *pair) for pair in zip(moved, x, strict=True)]), blurs)
        with when(converged | (~bisecting & ~defined) | (item.step >= last), branch=False):
            item.tried, item.begun = item.tried + 1.0, 0.0
            wanted = item.seeds * (1.0 + REWARD * clip(item.count - 1.0, 0, REWARDED_ROOTS))
            item.queue = select((item.tried >= wanted) | (item.count >= item.most), float(DONE), item.queue)

    def _deflation(self, x: Sequence[Lanes], change: Sequence[Lanes]) -> Lanes:
        """The factor that makes a step one for the equations with a pole at each known root (Farrell et al. 2015)."""
        item, pull, passed = self.item, Variable(0.0), Variable(0.0)
        for slot in repeat_while(lambda: passed.get() < item.count, MOST_ROOTS):
            gaps, moves = [], []
            for i, (root, gap) in enumerate(
                zip(item.roots.row(slot), self.system.difference(x, list(item.roots.row(slot))), strict=True)
            ):
                floor = 1e-300 if self.system.positive[i] else 1e-6 * self.point.scale[i]
                per_size = 1.0 / (abs(x[i]) + abs(root) + floor)
                gaps.append(gap * per_size)
                moves.append(change[i] * per_size * (1.0 - gaps[i] * elementary.sign(x[i])))
            squared = dot(gaps, gaps)
            pull.set(pull.get() + 2.0 * dot(gaps, moves) / (squared * (1.0 + squared)))
            passed.set(passed.get() + 1.0)
        return select(item.deflates > 0, 1.0 / (1.0 + pull.get()), 1.0)

    def _note(self, x: Sequence[Lanes], blurs: Sequence[Lanes]) -> None:
        system, item = self.system, self.item
        new, passed = Variable(1.0), Variable(0.0)
        for slot in repeat_while(lambda: new.is_set() & (passed.get() <= item.count), MOST_ROOTS):
            with when(passed.get().equals(item.count), branch=False):
                item.roots.row(slot).assign(x)
                item.count += 1.0
            gaps = system.difference(list(item.roots.row(slot)), x)
            sizes = [abs(x[i]) + (0.0 if system.positive[i] else 1e-6 * self.point.scale[i]) for i in self.each]
            new.set(any_of(abs(gaps[i]) > SAME_ROOT * sizes[i] + blurs[i] for i in self.each))
            passed.set(passed.get() + 1.0)

    def run(self) -> None:
        for _ in loop(BURST):
            with groups("roots", self.system.width(2, hot=True), hot=True), when(self.item.queue > 0):
                with when(self.item.begun.equals(0)):
                    self._begin_seed()
                self._advance()


@cache
def program(system: System) -> Program:
    return system.program("roots", lambda: _Searcher(system).run())
