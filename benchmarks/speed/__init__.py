"""The scanner beside other integrators, on one core. Run `python -m benchmarks.speed --help`."""
