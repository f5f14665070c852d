"""One legend for all the panels of a figure, holding only what was drawn."""

from dataclasses import dataclass, field
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from scanner.figures import style
from scanner.figures.layers import Category


@dataclass
class Legend:
    _entries: dict[str, tuple[int, Artist]] = field(default_factory=dict)

    def add(self, label: str, handle: Artist, order: int = 100) -> None:
        self._entries.setdefault(label, (order, handle))

    def add_line(self, label: str, order: int = 100, **look: Any) -> None:
        self.add(label, Line2D([], [], **look), order)

    def add_category(self, category: Category, order: int, *, as_dot: bool = False) -> None:
        if as_dot:
            edge = style.DARK_GREY if category.colour == style.BLANK else "#00000055"
            self.add_line(category.label, order, ls="", marker="o", ms=7, mfc=category.colour, mec=edge, mew=0.5)
            return
        hatch = style.PENDING_HATCH if category.colour == style.BLANK else None
        self.add(category.label, Patch(fc=category.colour, ec=style.DARK_GREY, lw=0.4, hatch=hatch), order)

    def draw(self, owner: FigureBase | Axes, **placement: Any) -> None:
        entries = sorted(self._entries.items(), key=lambda entry: entry[1][0])
        if entries:
            # Labels are set afterwards because Matplotlib drops those that begin with an underscore.
            legend = owner.legend(
                [handle for _, (_, handle) in entries], [" "] * len(entries), handlelength=2.2, **placement
            )
            for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
                text.set_text(label)
