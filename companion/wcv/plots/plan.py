"""A plan as one figure: its map, and for a cooperative plan its timeline too."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from wcv.evaluation import evaluate
from wcv.plans import Plan
from wcv.plots.canvas import canvas, printable
from wcv.plots.site_map import SiteMap
from wcv.plots.timeline import draw_timeline
from wcv.site.model import Site

MAP_WIDTH_IN = 5.4


def plot_plan(site: Site, plan: Plan, path: Path | None = None) -> Figure:
    site_map = SiteMap(site, plan, evaluate(site, plan))
    height_in = MAP_WIDTH_IN * site_map.aspect + 1.1
    if plan.visits:
        height_in = max(height_in, min(2 + 0.11 * len(plan.visits), 6))
    with canvas(path, MAP_WIDTH_IN + (5.6 if plan.visits else 1.3), height_in) as figure:
        if plan.visits:
            halves = figure.add_gridspec(1, 2, width_ratios=[1.1, 1])
            axes = figure.add_subfigure(halves[0]).subplots()
            draw_timeline(figure.add_subfigure(halves[1]).subplots(), site, plan)
        else:
            axes = figure.subplots()
        site_map.draw(axes)
        axes.set_title(_title(site, plan))
    return figure


def _title(site: Site, plan: Plan) -> str:
    value = format(plan.value, ",.0f" if plan.value >= 1000 else ".4g")
    title = f"{plan.objective} {value} by {printable(plan.scheduler)}"
    if plan.gap is not None and math.isfinite(plan.gap):
        title += f", within {plan.gap:.1%} of the proven bound"
    return f"{printable(site.name)}: {title}" if site.name else title
