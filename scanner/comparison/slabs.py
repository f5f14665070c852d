"""Walk through a dataset's points a slab at a time, so that a store may be larger than memory."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.model import evaluate, names_in, star
from scanner.scan import Scan
from scanner.store import Tiling
from scanner.store.blocks import whole_box
from scanner_kernels.codes import Verdict

if TYPE_CHECKING:
    import xarray

SLAB_VALUES = 2**23
"""Points in a slab, times the numbers that are held for each."""

Mask = NDArray[np.bool_]
Point = dict[str, float]


class Slab:
    """Some of a dataset's points, flattened. Each variable is read when it is first needed."""

    def __init__(self, part: "xarray.Dataset", scan: Scan) -> None:
        self._part = part
        self._scan = scan
        self._sizes = dict(part["verdict"].sizes)
        self._read: dict[str, NDArray[Any]] = {}
        # First, because a run writes it last: whatever is read later about a finished point is there.
        self.verdict = self._flat("verdict")
        self.finished: Mask = self.verdict != Verdict.PENDING
        self.feasible: Mask = self.finished & (self.verdict != Verdict.INFEASIBLE)

    def column(self, variable: str, label: str) -> NDArray[Any]:
        """A per-point variable's values for one state, candidate, condition, set or quantity."""
        values = self._flat(variable)
        (dim,) = set(self._part[variable].dims) - set(self._sizes)
        labels = self._part[dim].to_numpy().tolist()
        if label not in labels:
            raise InputError(f"The dataset lacks the {dim} '{label}'. Compare it before selecting along '{dim}'.")
        return values[:, labels.index(label)]

    @cached_property
    def has_target(self) -> Mask:
        found: Mask = np.isfinite(self.column("equilibrium", self._scan.model.states[0]))
        return self.feasible & found

    def is_true(self, statement: sympy.Basic) -> Mask:
        """Where a statement about parameters, stars and derived quantities is true."""
        values = {name: self._named(name) for name in names_in(statement)}
        return np.broadcast_to(evaluate(statement, values), self.verdict.shape).astype(bool)

    def point(self, index: int) -> Point:
        """The values of the scanned parameters at one point."""
        return {name: float(self._flat(name)[index]) for name in self._scan.points.coordinates}

    def _named(self, name: str) -> NDArray[np.float64] | float:
        model = self._scan.model
        if name in model.derived:
            return self.column("derived", name)
        if name in model.parameters:
            return self._flat(name) if name in self._scan.points.coordinates else self._scan.points.fixed[name]
        return self.column("equilibrium", next(state for state in model.states if star(state) == name))

    def _flat(self, name: str) -> NDArray[Any]:
        if name not in self._read:
            if name not in self._part.variables:
                raise InputError(f"The dataset lacks '{name}'. Compare it before dropping variables or coordinates.")
            variable = self._part.variables[name].compute()
            extra = {dim: size for dim, size in variable.sizes.items() if dim not in self._sizes}
            values = variable.set_dims(self._sizes | extra).to_numpy()  # type: ignore[no-untyped-call]
            self._read[name] = values.reshape(-1, *extra.values())
        return self._read[name]


def slabs(dataset: "xarray.Dataset", scan: Scan) -> Iterator[Slab]:
    """Slabs that together hold each point of the dataset once. The dataset may be a selection from its store."""
    if "verdict" not in dataset or dataset["verdict"].dtype.kind != "i":
        raise InputError("The dataset has no integer 'verdict'. Select points with sel or isel, not with where.")
    verdict, model = dataset["verdict"], scan.model
    if verdict.size == 0:
        return
    tables = (scan.points.coordinates, model.states, model.derived, model.lyapunov, model.conditions, model.sets)
    for box in Tiling.cut(whole_box(verdict.shape, ()), SLAB_VALUES / sum(map(len, tables))):
        yield Slab(dataset.isel(dict(zip(verdict.dims, box.points, strict=True))), scan)
