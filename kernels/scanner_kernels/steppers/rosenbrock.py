"""Rodas5P of Steinebach (2023): a Rosenbrock pair of orders 5 and 4, both L-stable and stiffly accurate.

At a tolerance of 1e-6, RODAS4 of Hairer and Wanner takes twice the steps, each of which costs three quarters as much.
"""

import math

from scanner_kernels.codes import Method
from scanner_kernels.lanes import Lanes
from scanner_kernels.linalg import Factors
from scanner_kernels.steppers.stepper import Attempt, Equation, LaneStepper, Vector, combine

GAMMA = 0.21193756319429014
STAGES = (
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946),
)
"""Each later stage adds the last increment to the one before, and so does the solution."""

# fmt: off
COUPLING = (
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627),
)
DENSE = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on


def attempt(equation: Equation, y: Vector, first_slope: Vector, h: Lanes) -> Attempt:
    rate, slope, jacobian = 1.0 / h, equation.slope, equation.jacobian(y)
    matrix = {place: -entry for place, entry in jacobian.items()}
    for i in range(len(y)):
        matrix[i, i] = matrix.get((i, i), -0.0) + rate * (1 / GAMMA)
    factors = Factors.of_entries(len(y), matrix, equation.units(y))
    state, u = y, [factors.solve(first_slope)]
    for stage, coupling in enumerate(COUPLING):
        origin, move = (y, combine(STAGES[stage], u)) if stage < len(STAGES) else (state, u[-1])
        state = [start + change for start, change in zip(origin, move, strict=True)]
        u.append(factors.solve(f + rate * term for f, term in zip(slope(state), combine(coupling, u), strict=True)))
    end = [embedded + correction for embedded, correction in zip(state, u[-1], strict=True)]
    # The estimate does not involve the slope at the end, so a step out of the model's domain must be marked.
    end_slope = slope(end)
    error = [correction + 0.0 * f for correction, f in zip(u[-1], end_slope, strict=True)]

    def dense() -> tuple[Vector, Vector, Vector]:
        first, second, third = (combine(weights, u) for weights in DENSE)
        return first, [a + b for a, b in zip(second, third, strict=True)], [-term for term in third]

    return Attempt(end, end_slope, error, dense, jacobian=jacobian)


RODAS5P = LaneStepper(
    Method.ROSENBROCK, order=5, error_order=5, dense_order=4, stability_limit=math.inf, attempt=attempt
)
