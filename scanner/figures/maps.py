"""`scanner.plot`: choose a layout for whatever was scanned, and draw it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from scanner.boundary import Boundary, Detail
from scanner.comparison import further_conditions
from scanner.errors import InputError
from scanner.figures import layers, overlays, panels, style
from scanner.figures.bins import Bins
from scanner.figures.captions import caption, heading
from scanner.figures.counts import draw_counts
from scanner.figures.labels import name_label, title_label, value_label
from scanner.figures.layers import Claim, Layer
from scanner.figures.legend import Legend
from scanner.figures.sheet import Sheet, choose_plane, find_axis, lay_out
from scanner.figures.views import Show, View, check_show, point_view, start_view
from scanner.model import Model
from scanner.model.complaints import listing, shown, suggestion
from scanner.model.tables import Implication
from scanner.selection import Axis, Cells, Place, Selection, Source

RESOLUTION = 720
"""The most cells along one side of a figure's single panel; at the default size each is still a whole pixel."""
MOST_PANELS = 12
LEGEND_WIDTH = 1.9


def plot(
    source: Source,
    show: Show = "verdict",
    *,
    at: Place | None = None,
    x: str | None = None,
    y: str | None = None,
    facet: str | Sequence[str] | None = None,
    lyapunov: str | None = None,
    conditions: str | Sequence[str] | None = None,
    implies: Implication = "global",
    boundary: str | Path | None = None,
    title: str | None = None,
    ax: Axes | None = None,
    output: str | Path | None = None,
) -> Any:
    """Draw results, and return the Matplotlib axes: one, or an array of them if there are facets.

    Args:
        source: a dataset, or a store.
        show: `verdict`, `lyapunov`, `vdot`, `basin`, `time` or `abscissa`. If only one point is left, its starts are
            drawn instead of the points; `starts` insists on that.
        at: values at which to pin axes, such as `{"w": 0.5}`. The nearest scanned value is taken.
        x: the horizontal axis. By default the two longest axes are drawn.
        y: the vertical axis.
        facet: axes that get a panel for each value. By default short ones do. Over the axes that are left, each cell
            shows the worst case; `facet=()` asks for that over all of them.
        lyapunov: the function that `lyapunov` and `vdot` are about; by default the first.
        conditions: the names of the conditions to draw, or the texts of new ones; by default all of the model's.
        implies: what the new conditions are claimed to imply.
        boundary: a CSV file of curves to draw, such as `refine` writes. A refined store needs none.
        title: in place of the model's name. An empty one leaves out the note under the figure as well.
        ax: axes to draw into, in place of a new figure.
        output: a `.png`, `.pdf` or `.svg` file to save.
    """
    check_show(show)
    if output is not None:
        style.figure_format(output)
    selection = Selection.of(source).at(at or {})
    _check_samples(selection, at or {}, show)
    if ax is not None and facet:
        raise InputError("Facets need a figure of their own. Leave out ax, or choose one panel with at.")
    facet = () if ax is not None else _several(facet)
    claims = _claims(selection.scan.model, _several(conditions), implies)
    picture = _compose(selection, show, x, y, facet, lyapunov, claims, boundary)
    with style.paper_style(managed=output is None and ax is None):
        axes = _new_axes(picture, managed=output is None) if ax is None else np.array([ax])
        _draw(picture, axes, title, whole_figure=ax is None)
    if output is not None:
        style.save(axes[0].get_figure(root=True), output)
    return axes[0] if len(axes) == 1 else axes


def default_figure(selection: Selection) -> Figure:
    """What `plot` draws with no options, on a figure that pyplot does not know."""
    claims = _claims(selection.scan.model, None, "global")
    picture = _compose(selection, "verdict", None, None, None, None, claims, None)
    with style.paper_style():
        axes = _new_axes(picture, managed=False)
        _draw(picture, axes, None, whole_figure=True)
    figure: Figure = axes[0].figure
    return figure


@dataclass(frozen=True)
class _Picture:
    selection: Selection
    view: View
    sheet: Sheet | None
    """None if there is nothing to lay out: one point, whose starts are a single one or were not kept."""
    claims: Sequence[Claim] = ()
    detail: Detail | None = None
    boundary: Boundary | None = None


def _several(names: str | Sequence[str] | None) -> Sequence[str] | None:
    return [names] if isinstance(names, str) else names


def _check_samples(selection: Selection, at: Place, show: Show) -> None:
    if show == "starts":
        selection.require_one_point("A picture of the starts", "--at {}")
    sampled = [item.name for item in selection.scan.points.coordinates.values() if item.dim == "sample"]
    named = [name for name in sampled if name in at]
    if named and len(named) < len(sampled) and show != "starts":
        raise InputError(
            f"{listing(sampled)} were sampled together, so no two points share a value of {named[0]}. "
            "Choose the axes with --x and --y, cut the range with --facet, or pick one point with --at sample=N."
        )


def _compose(
    selection: Selection,
    show: Show,
    x: str | None,
    y: str | None,
    facet: Sequence[str] | None,
    lyapunov: str | None,
    claims: Sequence[Claim],
    curves: str | Path | None,
) -> _Picture:
    model = selection.scan.model
    if not selection.points.axes:
        view = start_view(model, show, lyapunov)
        if not (selection.has_trajectories and selection.starts.axes):
            return _Picture(selection, view, None)
        return _Picture(selection, view, _lay_out(selection.starts, x, y, facet, view.layers))
    view = point_view(model, show, lyapunov)
    if view.candidate is None and len(selection.points.axes) - len(facet or ()) == 1:
        view = View(layers.verdict, view.numbers or layers.abscissa)
    wanted = [*view.layers, layers.undecided]
    wanted += [layer for claim in claims for layer in (claim.margin, claim.contradicted, *claim.clauses)]
    sheet = _lay_out(selection.points, x, y, facet, wanted)
    detail = Detail.of(selection.dataset) if sheet.is_section else None
    if detail is not None and (sheet.dots is not None or set(detail.low) != {bins.name for bins in sheet.plane}):
        detail = None
    boundary = detail.boundary if detail else None
    if curves is not None:
        boundary = Boundary.read_csv(curves, model.parameters)
        if missing := [bins.name for bins in sheet.plane if bins.name not in boundary.values]:
            raise InputError(f"{curves} has no column {listing(missing)}. Choose its axes with --x and --y.")
    return _Picture(selection, view, sheet, claims, detail if show == "verdict" else None, boundary)


def _claims(model: Model, wanted: Sequence[str] | None, implies: Implication) -> list[Claim]:
    names = list(model.conditions if wanted is None else wanted)
    chosen = {name: model.conditions[name] for name in names if name in model.conditions}
    texts = [name for name in names if name not in chosen]
    if unknown := [text for text in texts if not set(text) & set("<>=≤≥≠")]:
        raise InputError(
            f"There is no condition {shown(unknown[0])}.{suggestion(unknown[0], model.conditions)} "
            f"The model has: {listing(model.conditions) or 'none'}. A new one is a comparison, such as 'K < 2'."
        )
    chosen |= further_conditions(model, texts, implies)
    return [layers.claim(model, name, condition) for name, condition in chosen.items()]


def _lay_out(cells: Cells, x: str | None, y: str | None, facet: Sequence[str] | None, wanted: Sequence[Layer]) -> Sheet:
    named = [find_axis(cells, name) for name in facet or ()]
    plane = choose_plane(cells, wanted[0], x, y, named)
    if facet is None:
        named = _short_axes(axis for axis in cells.axes.values() if axis not in plane)
    fits = math.prod(axis.size for axis in named) <= MOST_PANELS
    most = MOST_PANELS if fits else max(2, int(9 ** (1 / len(named)) + 1e-9))
    facets = [Bins.of(axis, min(most, 6) if axis.sampled else most) for axis in named]
    if math.prod(map(len, facets)) > 3 * MOST_PANELS:
        raise InputError(f"Facets for {listing(facet or ())} make too many panels. Pin some of those axes with --at.")
    resolution = RESOLUTION // 2 if facets else RESOLUTION
    return lay_out(cells, plane, facets, wanted, resolution)


def _short_axes(axes: Iterable[Axis]) -> list[Axis]:
    chosen: list[Axis] = []
    for axis in sorted(axes, key=lambda axis: axis.size):
        if not axis.sampled and math.prod(item.size for item in (*chosen, axis)) <= MOST_PANELS:
            chosen.append(axis)
    return chosen


def _new_axes(picture: _Picture, *, managed: bool) -> NDArray[Any]:
    sheet = picture.sheet
    count = sheet.panels if sheet else 1
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    if sheet and len(sheet.facets) == 2 and len(sheet.facets[1]) <= 6:
        columns = len(sheet.facets[1])
    rows = math.ceil(count / columns)
    width, height = (5.2, 4.0) if count == 1 else (3.0, 2.7)
    if sheet is None or len(sheet.plane) == 1:
        height *= 0.7
    legend_height = 1.5 + 0.62 * len(picture.claims)
    figure = style.new_figure(width * columns + LEGEND_WIDTH, max(height * rows, legend_height) + 0.9, managed=managed)
    axes = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for unused in axes[count:]:
        unused.remove()
    return axes[:count]


def _draw(picture: _Picture, axes: NDArray[Any], title: str | None, *, whole_figure: bool) -> None:
    figure: Figure = axes[0].figure
    selection, view, sheet, legend = picture.selection, picture.view, picture.sheet, Legend()
    if sheet is None:
        draw_counts(axes[0], selection)
    else:
        scale = view.numbers and panels.colour_scale(view.numbers, sheet.layers[view.numbers])
        for panel, ax in enumerate(axes):
            _draw_panel(ax, picture, sheet, panel, legend)
            if view.numbers and scale:
                panels.paint_numbers(ax, sheet, view.numbers, panel, scale)
            elif len(sheet.plane) == 1:
                ax.set(yticks=[], ylim=(0, 1))
        if view.numbers and scale and len(sheet.plane) == 2:
            extend = panels.overflow(scale, sheet.layers[view.numbers])
            bar = figure.colorbar(scale, ax=list(axes), pad=0.02, aspect=28, extend=extend)
            bar.set_label(panels.number_title(view.numbers), size=12)
    if len(axes) > 1:
        _keep_outer_labels(axes)
    text = heading(selection, view, sheet) if title is None else title_label(title)
    if len(axes) == 1:
        axes[0].set_title(text, loc="left", size=12.5, y=_title_height(picture))
    elif text:
        figure.suptitle(text, x=0.01, ha="left", size=12.5)
    if not whole_figure:
        legend.draw(axes[0], loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
        return
    legend.draw(figure, loc="outside right center", labelspacing=0.8)
    if title != "":
        note = caption(selection, view, sheet, picture.claims, round(19 * figure.get_figwidth()))
        figure.supxlabel(note, x=0.01, ha="left", size=9, color="#444444")


def _title_height(picture: _Picture) -> float | None:
    return (
        overlays.bar_room(picture.claims)
        if picture.claims and picture.sheet and len(picture.sheet.plane) == 1
        else None
    )


def _keep_outer_labels(axes: NDArray[Any]) -> None:
    columns = axes[0].get_gridspec().ncols
    for index, ax in enumerate(axes):
        lowest = index + columns >= len(axes)
        ax.tick_params(labelbottom=lowest)
        ax.set(xlabel=ax.get_xlabel() * lowest, ylabel=ax.get_ylabel() * (index % columns == 0))


def _draw_panel(ax: Axes, picture: _Picture, sheet: Sheet, panel: int, legend: Legend) -> None:
    selection, view = picture.selection, picture.view
    over_starts = not selection.points.axes
    cell = list(zip(sheet.facets, np.unravel_index(panel, [len(bins) for bins in sheet.facets] or [1]), strict=False))
    place = selection.points.fixed | {bins.name: float(bins.low[index]) for bins, index in cell}
    panels.frame(ax, sheet, [name_label(bins.name, start=over_starts) for bins in sheet.plane])
    covered = sheet(view.numbers, panel) if view.numbers else None
    panels.paint_fill(ax, sheet, view.fill, panel, legend, covered=covered)
    if cell:
        labels = [
            value_label(bins.name, bins.low[i], bins.high[i], start=over_starts, digits=bins.digits) for bins, i in cell
        ]
        ax.set_title(",  ".join(labels), y=_title_height(picture))
    if over_starts:
        _mark_target(ax, sheet, selection, legend)
        return
    if picture.detail is not None:
        panels.paint_detail(ax, sheet, picture.detail, place, legend)
    if picture.boundary is not None:
        overlays.draw_boundary(ax, sheet, picture.boundary, place, legend)
    overlays.draw_claims(ax, sheet, picture.claims, panel, legend)
    if view.fill is not layers.verdict and view.candidate is None:
        look: Mapping[str, Any] = {"marker": "o", "ms": 4, "mfc": style.PURPLE, "mec": "white", "mew": 0.6}
        if panels.paint_marks(ax, sheet, sheet(layers.undecided, panel), panel, **look):
            legend.add_line("undecided", 22, ls="", **look)


def _mark_target(ax: Axes, sheet: Sheet, selection: Selection, legend: Legend) -> None:
    target = dict(zip(selection.scan.model.states, selection.dataset["equilibrium"].values, strict=True))
    if not all(bins.edges[0] <= bins.position(target[bins.name]) <= bins.edges[-1] for bins in sheet.plane):
        return
    if any(bins.scale == "listed" and not bins.low[0] <= target[bins.name] <= bins.low[-1] for bins in sheet.plane):
        return
    across, *up = (bins.position(target[bins.name]) for bins in sheet.plane)
    transform = ax.transData if up else ax.get_xaxis_transform()
    ax.plot(across, up or 0.5, transform=transform, **style.TARGET)
    legend.add_line("target", 90, **style.TARGET)
