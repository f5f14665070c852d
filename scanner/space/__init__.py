"""The points and the starts of a scan, addressed by index."""

from scanner.space.axes import Axis, Column, Fixed, Grid, Listed, Sampled, extent
from scanner.space.product import Coordinate, Space

__all__ = ["Axis", "Column", "Coordinate", "Fixed", "Grid", "Listed", "Sampled", "Space", "extent"]
