"""Compilation of a ten-state model, in a new process with an empty kernel cache."""

import os
import subprocess
import sys
import tempfile

import scanner
from benchmarks.speed.clock import once
from benchmarks.speed.workloads import every
from scanner.evaluate import Evaluator

STATES = 10


def measure():
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"SCANNER_CACHE_DIR": folder}
        return float(subprocess.check_output([sys.executable, "-m", __name__], env=environment))


def first_results():
    """From the model's text to verdicts. The starts span enough decades to need the kernel of every stepper."""
    model = {"use": "leslie-gower-chain", "size": STATES - 1}
    scan = scanner.Scan(model, {"a": [0.1, 10.0], "q1": [1.0, 1e6]}, {"H": {"min": 1e-30, "max": 10, "scale": "log"}})
    evaluator = Evaluator(scan)
    survey = evaluator.survey(every(scan.points))
    return evaluator.conclude(survey, evaluator.integrate(survey, every(scan.starts))[1])


if __name__ == "__main__":
    print(once(first_results)[1])
