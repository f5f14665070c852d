"""Why a point has its verdict, with the evidence checked by means that share nothing with the kernels."""

from scanner.explanation.facts import Explanation
from scanner.explanation.inquiry import explain

__all__ = ["Explanation", "explain"]
