"""What every lane program knows about its point."""

from scanner_kernels.lanes import Field, Record


class Point(Record):
    parameters = Field("parameter")
    target = Field("state")  # NaN if there is none
    derived = Field("derived")
    uncertainty = Field("state")  # of the target
    scale = Field("state")  # each state's natural size
    capture = Field("state", "state")  # a trajectory converges if this form of (x - target) / scale is below 1
    depth = Field()  # ... and is stopped below this
    hidden = Field("candidate")  # the dV/dt > 0 that the edge of that region may hold
    slow_time = Field()  # from the eigenvalues; NaN if they tell nothing
    fast_time = Field()
    long_time = Field()  # the longest that a step could be: unlike `slow_time`, it heeds the turning of a spiral
    stability = Field()  # -1 unstable, 1 stable, 0 neutral, NaN with no target

    # The rest is the same at every point.
    low = Field("state")  # the box of starts
    high = Field("state")
    rtol = Field()
    atol = Field()  # NaN: by default
    t_max = Field()  # NaN: by default
    max_steps = Field()
    patience = Field()  # steps after which a trajectory that has had its time is given up
    stop_early = Field()

    @property
    def varying(self) -> int:
        """The number of columns that differ between points."""
        return self.column("low")
