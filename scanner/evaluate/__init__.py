"""From a model and a block of points and starts to result arrays, by way of the compiled kernels."""

from scanner.evaluate.evaluator import Evaluator
from scanner.evaluate.survey import Survey

__all__ = ["Evaluator", "Survey"]
