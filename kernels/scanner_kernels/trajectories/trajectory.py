"""All that is kept about a trajectory while it is integrated."""

from scanner_kernels.lanes import Lifetime, NumberSlot, Part
from scanner_kernels.lanes.program import Item
from scanner_kernels.trajectories.course import Course
from scanner_kernels.trajectories.monitors.growth import Milestones
from scanner_kernels.trajectories.monitors.laps import Laps
from scanner_kernels.trajectories.monitors.lyapunov import Rises
from scanner_kernels.trajectories.monitors.motion import Progress
from scanner_kernels.trajectories.monitors.sets import Margins
from scanner_kernels.trajectories.monitors.stiffness import Stiffness
from scanner_kernels.trajectories.monitors.tube import Tube
from scanner_kernels.trajectories.monitors.walls import Walls
from scanner_kernels.trajectories.schedule import Schedule


class Trajectory(Item):
    ending = NumberSlot(Lifetime.RESULT)
    arrival = NumberSlot(Lifetime.RESULT)
    period = NumberSlot(Lifetime.RESULT)

    reported = NumberSlot(Lifetime.LANE)  # as a guide, after the last burst
    course = Part(Course)
    schedule = Part(Schedule)

    progress = Part(Progress)
    stiffness = Part(Stiffness)
    laps = Part(Laps)
    milestones = Part(Milestones)
    rises = Part(Rises)
    margins = Part(Margins)
    walls = Part(Walls)
    tube = Part(Tube)
