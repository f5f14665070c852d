"""The scanner's own evaluator, with every monitor on and all its per-trajectory results."""

from scanner.evaluate import Evaluator

METHODS = ("RK45",)
OPTIONS = {}


def integration(workload, tolerance):
    """A function that gives every per-trajectory variable. The survey of the points is no part of it."""
    evaluator = Evaluator(workload.scan.replace(solver={"rtol": tolerance}))
    survey = evaluator.survey(workload.parameters)
    return lambda: evaluator.integrate(survey, workload.starts)[0]


def fixed_horizon(workload, method, tolerance):
    integrate = integration(workload, tolerance)
    return lambda: integrate()["final"]
