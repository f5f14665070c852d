"""Figures of results, fit for a paper."""

from scanner.figures.maps import plot

__all__ = ["plot"]
