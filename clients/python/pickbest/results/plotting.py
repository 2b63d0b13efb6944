"""A result as a matplotlib chart. Users' text is drawn with `parse_math=False`, so that a dollar stays a dollar."""

import math

from matplotlib import pyplot
from matplotlib.axes import Axes

from pickbest.common.errors import Json
from pickbest.common.factors import level_text
from pickbest.report import trade_offs
from pickbest.report.captions import legend_of
from pickbest.report.distances import Distances, distances_of
from pickbest.report.outputs import value_of
from pickbest.report.search import effort_of, search_of, share_text
from pickbest.report.search_charts import is_numeric, log_ticks, own_place, value_span
from pickbest.report.study import System, systems_of
from pickbest.report.wording import roughly, shortened

_SELECTED, _OPEN, _OUT = "#0b6e4f", "#1f5fa8", "#8a8f98"
_LIMIT = "#b3261e"
_COLOURS = {"chosen": _SELECTED, "open": _OPEN, "behind": _OUT, "out": _OUT}
_MOST_NAMED = 12


def plot(document: Json, top: int = 40, ax: Axes | None = None) -> Axes:
    """The chart that shows the answer of a session or an analysis.

    That is the front for `pareto`, the value against a limited output under constraints, and otherwise the distances of
    the `top` systems from the winner or the baseline. Where there are no distances, it is their means and intervals.

    A search gets a new figure with a panel for each factor's effect, of which the first is returned. Given an `ax`, or
    before the search has a model, it is the search's progress.
    """
    if search := search_of(document):
        return _plot_effects(document) if search["effects"] and ax is None else _plot_progress(document, ax)
    systems = systems_of(document)
    if found := trade_offs.of_objectives(document, systems) or trade_offs.of_limits(document, systems):
        return _plot_trade_off(found[0], ax)
    if distances := distances_of(document, systems, top):
        return _plot_distances(distances, ax)
    chosen = [system.name for system in systems if system.mark == "chosen"]
    ax = plot_intervals(list(map(_row, systems)), top, document["goal"], chosen[0] if len(chosen) == 1 else None, ax)
    ax.set_xlabel(f"{value_of(document).label}, {trade_offs.direction_of(document['goal'])}", parse_math=False)
    return ax


def _plot_progress(session: Json, ax: Axes | None) -> Axes:
    search = search_of(session)
    if ax is None:
        _, ax = pyplot.subplots(figsize=(8, 4), layout="constrained")
    ax.plot([p["runs"] for p in search["progress"]], [p["estimate"] for p in search["progress"]], ".-", color=_OPEN)
    ax.set_xlabel("runs of the search")
    ax.set_ylabel(f"{value_of(session).label}, {trade_offs.direction_of(session['goal'])}", parse_math=False)
    ax.set_title(f"The model's guess at its best design, over {effort_of(search)}")
    ax.grid(alpha=0.3)
    return ax


def _plot_effects(session: Json) -> Axes:
    effects = search_of(session)["effects"]
    across = len(effects) if len(effects) <= 3 else math.ceil(math.sqrt(len(effects)))
    down = math.ceil(len(effects) / across)
    size = (max(2.6 * across, 8), 1.6 + 2 * down)
    figure, grid = pyplot.subplots(down, across, figsize=size, sharey=True, squeeze=False, layout="constrained")
    panels: list[Axes] = list(grid.flat)
    for effect, ax in zip(effects, panels, strict=False):
        _plot_effect(effect, ax)
    for ax in panels[len(effects) :]:
        ax.remove()
    low, high = value_span(effects)
    room = (high - low) / 20 or 1.0
    panels[0].set_ylim(low - room, high + room)
    direction = trade_offs.direction_of(session["goal"])
    figure.supylabel(f"change in {value_of(session).label},\n{direction}", parse_math=False, size="medium", ma="center")
    caveat = "The model's guesses, with its 95% bands" + "; they ignore the limits" * bool(session["constraints"])
    figure.suptitle(f"What if one factor of the best design (green) changes\n{caveat}")
    return panels[0]


def _plot_effect(effect: Json, ax: Axes) -> None:
    levels, changes, lower, upper = (
        [point[key] for point in effect["points"]] for key in ("level", "change", "lower", "upper")
    )
    if is_numeric(effect):
        own = effect["level"]
        ax.plot(levels, changes, color=_OPEN)
        ax.fill_between(levels, lower, upper, color=_OPEN, alpha=0.2, linewidth=0)
        if effect["log"]:
            ax.set_xscale("log")
            ax.set_xticks(*zip(*log_ticks(min(levels), max(levels)), strict=True))
            ax.minorticks_off()
    else:
        own, places = own_place(effect), range(len(levels))
        ax.plot(places, changes, "o", color=_OPEN)
        ax.vlines(places, lower, upper, colors=_OPEN, alpha=0.2, linewidth=8)
        labels = [shortened(level_text(level), 12) for level in levels]
        ax.set_xticks(places, labels, parse_math=False, rotation=90 if sum(map(len, labels)) > 24 else 0)
        ax.set_xlim(-0.5, len(levels) - 0.5)
    if own is not None:
        ax.plot(own, 0, "o", color=_SELECTED, zorder=3)
    ax.axhline(0, color=_OUT, linewidth=0.8)
    title = f"{shortened(effect['name'], 18)} (share: {share_text(effect['importance'])})"
    ax.set_title(title, parse_math=False, size="medium")
    ax.grid(axis="y", alpha=0.3)


def _row(system: System) -> Json:
    lower, upper = system.interval or (None, None)
    state = {"chosen": "selected", "open": "contender"}.get(system.mark, system.state)
    ends = {"interval_lower": lower, "interval_upper": upper}
    return {"system": system.name, "n": system.n, "mean": system.mean, "state": state} | ends


def _plot_distances(distances: Distances, ax: Axes | None) -> Axes:
    rows = distances.rows
    if ax is None:
        _, ax = pyplot.subplots(figsize=(8, 1.8 + 0.25 * len(rows)), layout="constrained")
    room = (distances.high - distances.low) / 20 or 1.0
    for place, (system, (mean, lower, upper)) in enumerate(rows):
        ax.hlines(place, lower, upper, colors=_COLOURS[system.mark])
        ax.plot(mean, place, "o", color=_COLOURS[system.mark])
        if mean > distances.high + room:
            ax.text(1.01, place, f"→ {roughly(mean)}", transform=ax.get_yaxis_transform(), va="center", color=_OUT)
    ax.axvline(0, color=_OUT, linewidth=0.8)
    for i, (margin, label) in enumerate(distances.margins):
        side = "center" if len(distances.margins) == 1 else "left" if i else "right"
        ax.axvline(margin, color=_LIMIT, linestyle="--", linewidth=1)
        ax.text(margin, 1.01, label, transform=ax.get_xaxis_transform(), ha=side, va="bottom", color=_LIMIT)
    ax.set_yticks(range(len(rows)), [f"{shortened(s.name, 50)}  (n={s.n:,})" for s, _ in rows], parse_math=False)
    ax.set(xlim=(distances.low - room, distances.high + room), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlabel(distances.label, parse_math=False)
    part = f"; the closest {len(rows):,} of {len(rows) + distances.left_out:,}" * bool(distances.left_out)
    ax.set_title(f"Distance from {shortened(distances.reference, 50)}{part}", parse_math=False, pad=18)
    ax.grid(axis="x", alpha=0.3)
    return ax


def _plot_trade_off(data: trade_offs.TradeOff, ax: Axes | None) -> Axes:
    if ax is None:
        _, ax = pyplot.subplots(figsize=(8, 5), layout="constrained")
    for mark, states in legend_of(system for _, _, system in data.points):
        across, up = zip(*((x, y) for x, y, system in data.points if system.mark == mark), strict=True)
        marker, layer = "x" if mark == "out" else "o", 3 if mark == "chosen" else 2
        ax.scatter(across, up, color=_COLOURS[mark], marker=marker, label=states, zorder=layer)
    chosen = [point for point in data.points if point[2].mark == "chosen"]
    for x, y, system in chosen if len(chosen) <= _MOST_NAMED else ():
        name = shortened(system.name, 30)
        slant = 35 if len(chosen) > 1 else 0  # Neighbours on a front lie side by side.
        ax.annotate(name, (x, y), (5, 3), textcoords="offset points", size="small", rotation=slant, parse_math=False)
    if data.limit is not None:
        ax.axhline(data.limit, color=_LIMIT, linestyle="--", linewidth=1, label=data.limit_label)
    ax.set_xlabel(data.across, parse_math=False)
    ax.set_ylabel(data.up, parse_math=False)
    part = f"; {data.left_out:,} far from it left out" * bool(data.left_out)
    ax.set_title(f"The front{part}" if data.limit is None else "Against the limit")
    ax.legend(loc="upper left", bbox_to_anchor=(0, -0.14), ncols=2, frameon=False)
    ax.grid(alpha=0.3)
    return ax


def plot_intervals(best_first: list[Json], top: int, goal: str, selected: str | None, ax: Axes | None) -> Axes:
    rows = [row for row in best_first if row["mean"] is not None][:top]
    if ax is None:
        _, ax = pyplot.subplots(figsize=(8, 1.5 + 0.25 * len(rows)), layout="constrained")
    labels = []
    for place, row in enumerate(rows):
        colour = (
            _SELECTED
            if row["system"] == selected or row["state"] == "selected"
            else _OPEN
            if row["state"] == "contender"
            else _OUT
        )
        if row["interval_lower"] is not None:
            ax.hlines(place, row["interval_lower"], row["interval_upper"], colors=colour)
        ax.plot(row["mean"], place, "x" if row["state"] == "infeasible" else "o", color=colour)
        name = row["system"] if len(row["system"]) <= 50 else f"{row['system'][:49]}…"
        labels.append(f"{name}  (n={row['n']:,}{', infeasible' if row['state'] == 'infeasible' else ''})")
    ax.set_yticks(range(len(rows)), labels, parse_math=False)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlabel(f"Mean and interval ({'less' if goal == 'min' else 'more'} is better)")
    part = f"the best {len(rows):,} of {len(best_first):,}" if len(rows) < len(best_first) else ""
    ax.set_title("; ".join(filter(None, [selected and f"{selected[:50]} leads", part])), parse_math=False)
    ax.grid(axis="x", alpha=0.3)
    return ax
