"""What every lane program knows about its point."""

from scanner_kernels.lanes import Record, Slot


class Point(Record):
    parameters = Slot("parameter")
    weights = Slot("equality", "state")  # in the domain, weights . x = totals
    totals = Slot("equality")
    sides = Slot("pole")  # the sign of each pole's margin in the domain; 0 if the pole is no wall
    low = Slot("state")  # the box of starts
    high = Slot("state")

    stars = Slot("target", "state")  # of the main target, and then of each named one
    star_errors = Slot("target", "state")
    derived = Slot("derived")

    target = Slot("state")  # the one that the following slots describe; NaN if there is none
    uncertainty = Slot("state")  # of the target
    scale = Slot("state")  # each state's natural size
    capture = Slot("state", "state")  # a trajectory converges if this form of (x - target) / scale is below 1
    depth = Slot()  # ... and is stopped below this
    hidden = Slot("candidate")  # the dV/dt > 0 that the edge of that region may hold
    slow_time = Slot()  # from the eigenvalues; NaN if they tell nothing
    fast_time = Slot()
    long_time = Slot()  # the longest that a step could be: unlike `slow_time`, it heeds the turning of a spiral
    stability = Slot()  # -1 unstable, 1 stable, 0 neutral, NaN with no target

    section = Slot("state")  # 1 for the state in which the tracks' section lies; all 0 if there is none
    guidance = Slot()  # 1 if there are tracks to join, and -1 for the guides that lay them
    cone = Slot("cone state", "cone state")  # P, r and what is excused in `points/collapse.py`, where they are needed
    cone_rate = Slot()
    excused = Slot("cone state", "cone state")

    # The rest is the same at every point.
    rtol = Slot()
    atol = Slot()  # NaN: by default
    t_max = Slot()  # NaN: by default
    max_steps = Slot()
    usual_steps = Slot()  # after which a trajectory that has had its time is given up
    stop_early = Slot()
    shortcuts = Slot()
    callback = Slot()  # the address at which a careful system asks for more digits

    @property
    def varying(self) -> int:
        """The number of columns that differ between points."""
        return self.column("rtol")
