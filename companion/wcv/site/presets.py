"""Random sites at the four papers' settings, and the reference rig."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from wcv.errors import InputError, did_you_mean
from wcv.site.layout import Floats, bases_for, spanning_length_m
from wcv.site.limits import check_count, check_seed
from wcv.site.model import Site
from wcv.site.rig import bench_site
from wcv.site.rows import Row, places_of, with_given
from wcv.site.settings import PAPERS, Settings
from wcv.site.validation import site_from_data

# The spanning tree of n points scattered over an area A is about this times sqrt(n A) long.
SPANNING_CONSTANT = 0.68
# A mobile node's limit lets it reach no more stations than the cooperative paper ever has.
MOST_CANDIDATES = 20
PRESETS = (*PAPERS, "bench")


def preset_site(
    name: str,
    *,
    nodes: int | None = None,
    seed: int = 0,
    same_density: bool = False,
    positions: Sequence[Row] | None = None,
    **changes: Any,
) -> Site:
    """A site at a paper's settings, with `changes` to any field of `Settings`.

    `same_density` grows the area with `nodes`, and with it the one rover's budget or the number of
    rovers or stations. `positions` are nodes whose keys override the draws.
    """
    if name not in PRESETS:
        raise InputError(
            f"there is no preset {name!r}.{did_you_mean(name, PRESETS)} "
            f"Choose from {', '.join(PRESETS)}."
        )
    check_seed(seed)
    if positions is not None:
        nodes = len(positions)
    if nodes is not None:
        if nodes < 1 or nodes % 1:
            raise InputError(f"a new site needs a whole number of nodes, 1 or more, not {nodes:g}")
        check_count("nodes", nodes := int(nodes))
    if name == "bench":
        if changes:
            raise InputError(f"bench has no setting {min(changes)!r}: it is the rig as it is built")
        return bench_site(nodes, positions)
    settings = PAPERS[name]
    if nodes is not None and (same_density or positions is not None):
        settings = settings.for_nodes(nodes, grow_area=positions is None)
    elif nodes is not None:
        changes["nodes"] = nodes
    draw = _Draw(settings.changed(changes), PAPERS[name], seed, positions)
    return site_from_data(_BUILDERS[name](draw))


class _Draw:
    """Each quantity has its own stream, so changing one setting leaves the other draws alone."""

    def __init__(
        self, settings: Settings, paper: Settings, seed: int, given: Sequence[Row] | None
    ) -> None:
        self.settings, self.paper, self.seed, self.given = settings, paper, seed, given
        if given is None:
            self.places = self.stream("places").uniform(0, settings.side_m, (settings.nodes, 2))
            self.places = self.places.round(2)
        else:
            self.places = places_of(given)

    def stream(self, quantity: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, *quantity.encode()])

    def uniform(self, quantity: str, low: Any, high: Any, digits: int) -> Floats:
        drawn: Floats = low + (high - low) * self.stream(quantity).random(self.settings.nodes)
        return drawn.round(digits)

    def nodes(self, **columns: Any) -> list[Row]:
        settings = self.settings
        energy_j = self.uniform("energy", settings.least_energy_j, settings.most_energy_j, 1)
        columns = {
            "x": self.places[:, 0],
            "y": self.places[:, 1],
            "capacity_j": settings.capacity_j,
            "energy_j": energy_j.clip(max=settings.capacity_j),
            **columns,
        }
        table = np.column_stack(np.broadcast_arrays(*columns.values())).tolist()
        drawn = [
            {"id": f"n{at}", **dict(zip(columns, row, strict=True))} for at, row in enumerate(table)
        ]
        return drawn if self.given is None else with_given(drawn, self.given)

    def bases(self, prefix: str, count: int, **keys: Any) -> list[Row]:
        side_m = self.settings.side_m
        if self.given is not None:
            places = bases_for(self.places, count, self.stream("bases"))
        elif self.paper.rovers == self.paper.stations == count == 1:
            places = np.full((1, 2), side_m / 2)
        else:
            places = self.stream("bases").uniform(0, side_m, (count, 2))
        taken = {row.get("id") for row in self.given or ()}
        while any(f"{prefix}{at}" in taken for at in range(count)):
            prefix += "_"
        return [
            {"id": f"{prefix}{at}", "x": x, "y": y, **keys}
            for at, (x, y) in enumerate(places.round(2).tolist())
        ]

    def rovers(self, nodes: list[Row], usual_need_j: float, **keys: Any) -> list[Row]:
        rovers = self.bases(
            "r", self.settings.rovers, move_j_per_m=self.settings.move_j_per_m, **keys
        )
        budget_j = self.settings.budget_j
        if self.given is not None:
            budget_j = max(budget_j, math.ceil(self._budget_to_suit_j(nodes, rovers, usual_need_j)))
        return [{**rover, "capacity_j": budget_j} for rover in rovers]

    def _budget_to_suit_j(self, nodes: list[Row], rovers: list[Row], usual_need_j: float) -> float:
        """The paper's share of what serving every node takes, and one node's need at least."""
        paper, move_j_per_m = self.paper, self.settings.move_j_per_m
        paper_m = SPANNING_CONSTANT * math.sqrt(paper.nodes) * paper.side_m
        share = (
            paper.rovers * paper.budget_j / (paper_m * move_j_per_m + paper.nodes * usual_need_j)
        )
        needs_j = np.array([_need_j(node) for node in nodes])
        spread_m = spanning_length_m(np.vstack([self.places, places_of(rovers)]))
        trips_j = 2 * move_j_per_m * KDTree(places_of(rovers)).query(self.places)[0] + needs_j
        whole_j = spread_m * move_j_per_m + needs_j.sum()
        # A fleet is meant to serve every node; a lone rover chooses among them.
        trip_j = trips_j.max() if paper.rovers > 1 else trips_j.min()
        return float(max(share * whole_j / len(rovers), 1.1 * trip_j))


def _need_j(node: Row) -> float:
    wanted_j = node.get("demand_j", node["capacity_j"] - node["energy_j"])
    return float(wanted_j / node.get("efficiency", 1))


def _utility(draw: _Draw) -> Row:
    nodes = draw.nodes(
        demand_j=draw.uniform("demand", 20, 100, 1),
        efficiency=draw.uniform("efficiency", 0.5, 0.7, 3),
    )
    return {
        "sharing": {"range_m": draw.settings.range_m, "loss_per_m": 0.001},
        "rovers": draw.rovers(nodes, usual_need_j=100, max_charge_j=500),
        "nodes": nodes,
    }


def _reward(draw: _Draw) -> Row:
    nodes, level = draw.nodes(), draw.settings.request_level
    rovers = draw.rovers(nodes, usual_need_j=5400)
    if level < 1:
        nodes = [node for node in nodes if node["energy_j"] <= level * node["capacity_j"]]
    return {"rovers": rovers, "nodes": nodes}


def _efficiency(draw: _Draw) -> Row:
    settings = draw.settings
    losses = {"efficiency": 1 / settings.spent_per_j} if settings.spent_per_j > 1 else {}
    nodes = draw.nodes(low_j=round(0.3 * settings.capacity_j, 6), **losses)
    return {"rovers": draw.rovers(nodes, usual_need_j=30), "nodes": nodes}


def _cost(draw: _Draw) -> Row:
    """Each node's limit lies between its trips to the nearest and to the farthest station.

    With `most_slack_s`, it is instead the trip to the nearest and a random slack.
    As in the paper's experiments, more speed or power leaves the limits alone.
    """
    settings, paper = draw.settings, draw.paper
    nodes = draw.nodes(speed_m_s=settings.speed_m_s)
    stations = draw.bases("s", settings.stations, power_w=settings.power_w, price_per_s=1)
    farthest = min(settings.candidates or MOST_CANDIDATES, len(stations))
    ranks = [farthest if settings.candidates else 1, farthest]
    near_m, far_m = KDTree(places_of(stations)).query(draw.places, ranks)[0].T
    if settings.most_slack_s is None:
        trips_m, slacks_s = draw.uniform("away", near_m, far_m, 6), np.zeros(len(nodes))
    else:
        trips_m = near_m
        slacks_s = draw.uniform("away", settings.least_slack_s, settings.most_slack_s, 6)
    for node, distance_m, slack_s in zip(nodes, trips_m, slacks_s, strict=True):
        charge_s = (node["capacity_j"] - node["energy_j"]) / min(settings.power_w, paper.power_w)
        away_s = 2 * distance_m / min(node["speed_m_s"], paper.speed_m_s) + charge_s + slack_s
        node.setdefault("max_away_s", math.floor(away_s) + 1)
    return {"stations": stations, "nodes": nodes}


_BUILDERS: dict[str, Callable[[_Draw], Row]] = {
    "utility": _utility,
    "reward": _reward,
    "efficiency": _efficiency,
    "cost": _cost,
}
