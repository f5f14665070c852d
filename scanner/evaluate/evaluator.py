"""The three steps of a block: survey its points, integrate its starts, conclude."""

from typing import TYPE_CHECKING

import numpy as np

from scanner.evaluate.counting import Count
from scanner.evaluate.results import Arrays, Floats, trajectory_arrays, with_skipped
from scanner.evaluate.source import system_of
from scanner.evaluate.survey import Survey, survey
from scanner.evaluate.tally import Tally
from scanner.evaluate.verdicts import point_arrays
from scanner.scan import Scan
from scanner_kernels.census import trials
from scanner_kernels.trajectories import driver

if TYPE_CHECKING:
    from scanner.evaluate.diffusion import Fields


class Evaluator:
    """Computes a scan's results. It keeps no state between calls, so threads can share it.

    Kernels are compiled when they are first needed, and release the GIL.
    """

    def __init__(self, scan: Scan) -> None:
        self.scan = scan
        space = scan.state_space
        poles = [pole.margin for pole in space.poles]
        self.system = system_of(scan.model, space.equalities, poles, conserved=space.conserves_equalities)
        self.tally_width = Tally.empty(self.system, 0).width
        self.fields: Fields | None = None
        if scan.space is not None:
            from scanner.evaluate import diffusion  # loads SciPy, which other scans can do without

            self.fields = diffusion.Fields(scan, scan.space, self.system)

    @np.errstate(all="ignore")
    def survey(self, parameters: Floats) -> Survey:
        """For one row of parameters for each point. Raises an `InputError` if the equilibrium formula is wrong."""
        flat = survey(self.scan, self.system, parameters)
        return flat if self.fields is None else self.fields.survey(flat)

    @np.errstate(all="ignore")
    def integrate(self, survey: Survey, cells: Floats, first: int = 0) -> tuple[Arrays, Floats]:
        """The per-trajectory variables (points, starts, ...) and a tally for each point.

        `cells` are some values of `scan.starts`, and `first` is the index of the first of them among all.
        """
        system, rows = self.system, survey.integrated
        tally, found = Tally.empty(system, len(survey.points)), {}
        starts = self.starts(survey, cells)
        if len(rows):
            points, chosen = survey.points.take(rows), starts[:1] if self.scan.state_space.is_plain else starts[rows]
            if self.fields is None:
                trajectories = driver.integrate(system, points, chosen, survey.tracks and survey.tracks.at(rows))
                if automatic := self.scan.state_space.automatic:
                    ours = np.isin(np.arange(system.states), automatic)
                    trajectories = trials.without_absurd_starts(system, points, chosen, trajectories, ours)
                    starts[rows] = chosen
            else:
                trajectories = self.fields.integrate(survey, cells, first)
            count = Count(system, survey, chosen, trajectories)
            found = trajectory_arrays(trajectories, count.outcome(0), points)
            tally.table[rows] = count.tally(self.scan.model, first).table
        return with_skipped(system, starts.shape[:2], rows, found) | {"initial": starts}, tally.table

    def starts(self, survey: Survey, cells: Floats) -> Floats:
        """The states (points, cells, states) that some values of `scan.starts` stand for; NaN outside the domain."""
        return self.scan.state_space.starts(survey.values, cells, survey.census.span)

    def merge(self, one: Floats, other: Floats) -> Floats:
        """The tally of the starts of both."""
        return Tally.of(self.system, one).merged(Tally.of(self.system, other)).table

    @np.errstate(all="ignore")
    def conclude(self, survey: Survey, tally: Floats) -> Arrays:
        """The per-point variables, from the tally of all starts."""
        return point_arrays(self.scan, self.system, survey, Tally.of(self.system, tally))
