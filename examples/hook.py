"""A Lyapunov function with no formula: a hook solves the Lyapunov equation of the linear part at each point."""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

import scanner


def quadratic_form(damping):
    """The entries of P in AᵀP + PA = -I, for an array of points."""
    forms = np.array([solve_continuous_lyapunov(np.array([[0, -1], [1, -c]]), -np.eye(2)) for c in damping])
    return forms[:, 0, 0], forms[:, 0, 1], forms[:, 1, 1]


model = scanner.Model(
    {"x": "y", "y": "-x - damping*(1 - x^2)*y"},
    name="reversed-van-der-pol",
    equilibrium={"x": 0, "y": 0},
    hooks={"form": scanner.Hook(quadratic_form, quantities=["p", "q", "s"])},
    lyapunov={"quadratic": "p*x^2 + 2*q*x*y + s*y^2"},
)
box = {"min": -3, "max": 3}
scan = scanner.Scan(model, {"damping": [0.5, 1, 2]}, {"x": box, "y": box}, sampling={"initial": 256})
results = scanner.run(scan)

# No state with dV/dt > 0 was found inside the ellipse V < safe_level, which estimates the basin.
print(results[["safe_level", "basin_fraction"]].to_dataframe())
