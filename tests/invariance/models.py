"""Models whose verdicts along the parameter k are theorems."""

from .cases import Case, State, real


def _share(rate):
    return State(rate, starts=(0, 1))


def _rotation(growth):
    """About (1, 2), with r' = r*growth, where {rr} stands for r^2."""
    growth = growth.format(rr="((x - 1)^2 + (y - 2)^2)")
    return {
        "x": real(f"({growth})*(x - 1) - 2*(y - 2)", (-2, 4)),
        "y": real(f"({growth})*(y - 2) + 2*(x - 1)", (-1, 5)),
    }


MODELS = {
    # The stock tends to max(0, 1 - k).
    "harvest": Case(
        {"x": State("x*(1 - x) - k*x")},
        {0.2: "global", 0.95: "global", 1.5: "infeasible"},
        signal="x",
    ),
    # For k > 0, stocks below k die out.
    "allee effect": Case(
        {"x": State("x*(x - k)*(1 - x)")},
        {-0.5: "global", 0.3: "local"},
        signal="x",
    ),
    # The prey rests at 2/3. The equilibrium is global until the Hopf point, k = 7/3.
    "predator and prey": Case(
        {"x": State("x*(1 - x/k) - x*y/(1 + x)"), "y": State("y*(x/(1 + x) - 0.4)")},
        {0.5: "infeasible", 1.2: "global", 2.2: "global", 3: "unstable"},
        signal="x",
    ),
    # The prey alone rests at k, and the predator invades if k > 1.
    "prey alone": Case(
        {"x": State("x*(k - x - y)"), "y": State("y*(x - 1)")},
        {-0.5: "infeasible", 0.6: "global", 2: "unstable"},
        signal="x",
        absent=("y",),
    ),
    # The interior equilibrium is a saddle for k > 1.
    "coexistence": Case(
        {"x": State("x*(1 - x - k*y)"), "y": State("0.7*y*(1 - y - k*x)")},
        {0.5: "global", 2: "unstable"},
        signal="x",
    ),
    # y never invades x, and x invades y if k < 1.
    "exclusion": Case(
        {"x": State("x*(1 - x - k*y)"), "y": State("y*(1 - y - 2*x)")},
        {0.4: "global", 1.5: "local"},
        signal="x",
        absent=("y",),
    ),
    # The culture is washed out if k > 4/3.
    "chemostat": Case(
        {"S": State("1 - S - 2*S*X/(0.5 + S)"), "X": State("X*(2*S/(0.5 + S) - k)")},
        {0.5: "global", 1.2: "global", 1.5: "infeasible"},
        signal="S",
    ),
    # R0 = 2 k.
    "endemic SIR": Case(
        {"S": State("0.2*(1 - S) - k*S*I"), "I": State("k*S*I - 0.5*I")},
        {0.3: "infeasible", 0.6: "global", 3: "global"},
        signal="S",
    ),
    # R0 = 4 k/3.
    "disease-free SEIR": Case(
        {"S": State("0.2*(1 - S) - k*S*I"), "E": State("k*S*I - 0.6*E"), "I": State("0.4*E - 0.5*I")},
        {0.3: "global", 0.7: "global", 1.5: "unstable"},
        signal="S",
        absent=("E", "I"),
    ),
    # R0 = 2 k.
    "closed SIRS": Case(
        {"S": _share("0.2*R - k*S*I"), "I": _share("k*S*I - 0.5*I"), "R": _share("0.5*I - 0.2*R")},
        {0.3: "infeasible", 0.8: "global", 4: "global"},
        signal="S",
        equalities=("S + I + R == 1",),
    ),
    # R0 = 2 k. At R0 = 1 the target is neutral, and I' = -I^2/2.
    "disease-free closed SIS": Case(
        {"S": _share("0.5*I - k*S*I/(S + I)"), "I": _share("k*S*I/(S + I) - 0.5*I")},
        {0.2: "global", 0.5: "global", 1: "unstable"},
        signal="S",
        absent=("I",),
        equalities=("S + I == 1",),
    ),
    # A competitive system in the plane, with one equilibrium up to k = 2 and three beyond.
    "toggle switch": Case(
        {"x": State("k/(1 + y^2) - x"), "y": State("k/(1 + x^2) - y")},
        {1.5: "global", 3: "local"},
        signal="x",
    ),
    # The loop's gain at (1, 1, 1) is k/2. The small-gain theorem covers k = 1, and the Hopf point is k = 16.
    "negative feedback": Case(
        {"x": State("2/(1 + z^k) - x"), "y": State("x - y"), "z": State("y - z")},
        {1: "global", 24: "unstable"},
        signal="x",
    ),
    # At k = 0 the target is neutral.
    "pitchfork": Case(
        {"x": real("k*(x - 1) - (x - 1)^3")},
        {-1: "global", 0: "global", 0.5: "local"},
        signal="x",
    ),
    "focus": Case(
        _rotation("k - {rr}"),
        {-1: "global", -0.01: "global", 0.3: "unstable"},
        signal="x",
    ),
    # Two cycles are born at k = -1, and the inner one shrinks onto the focus at k = 0.
    "focus within cycles": Case(
        _rotation("k + 2*{rr} - {rr}^2"),
        {-1.5: "global", -0.5: "local", 0.5: "unstable"},
        signal="x",
    ),
    # Hodgkin and Huxley's potassium and leak currents. The steady current rises with v, and the divergence is negative.
    "neuron": Case(
        {
            "v": real("k - 0.3*(v + 54.4) - 36*n^4*(v + 77)", (-100, 40)),
            "n": State("0.01*(v + 55)/(1 - exp(-(v + 55)/10))*(1 - n) - 0.125*exp(-(v + 65)/80)*n", starts=(0.01, 1)),
        },
        {0: "global", 10: "global", 60: "global"},
        signal="((v + 65)/10)",
    ),
}
