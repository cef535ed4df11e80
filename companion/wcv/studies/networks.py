"""Random sensor networks, with the nodes and the charger that the public scenarios use."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from wcv.policies.charging import Floats
from wcv.site.complaints import check_setting_names, validated
from wcv.site.limits import check_seed
from wcv.site.model import Site
from wcv.site.record import NonNegative, Positive, Record
from wcv.site.scenario import scenario_site

RANGE_M, SENSING_RANGE_M = 80.0, 40.0
_RADIO = {"package_size": 400, "et": 5e-5, "er": 1e-4, "efs": 1e-8, "emp": 1.3e-12}


class NetworkSettings(Record):
    """`nodes` are scattered at random. Relays are then added until every target is covered."""

    nodes: Annotated[int, Field(ge=0, le=20_000)] = 0
    targets: Annotated[int, Field(ge=1, le=5000)] = 50
    side_m: Annotated[float, Field(gt=0, le=20_000)] = 1000
    capacity_j: Positive = 10_800
    packets_per_s: NonNegative = 1


def network_site(seed: int, changes: Mapping[str, Any]) -> Site:
    """A square with the sink in its middle. `changes` are keys of NetworkSettings."""
    check_seed(seed)
    check_setting_names(changes, NetworkSettings.model_fields)
    settings = validated(NetworkSettings, changes)
    rng, side_m = np.random.default_rng(seed), settings.side_m
    sink = np.full(2, side_m / 2)
    targets = rng.uniform(0, side_m, (settings.targets, 2)).round(2)
    points = np.vstack([sink, rng.uniform(0, side_m, (settings.nodes, 2)).round(2)])
    for target in targets[np.hypot(*(targets - sink).T).argsort()]:
        points = np.vstack([points, *_relays(_connected(points), target, rng)])
    node = {
        "capacity": settings.capacity_j,
        "threshold": 0.05 * settings.capacity_j,
        "com_range": RANGE_M,
        "sen_range": SENSING_RANGE_M,
        "prob_gp": settings.packets_per_s,
    }
    scenario = {
        "node_phy_spe": node | _RADIO,
        "base_station": sink.tolist(),
        "nodes": points[1:].tolist(),
        "targets": targets.tolist(),
    }
    return scenario_site(scenario, f"network {seed}")


def _connected(points: Floats) -> Floats:
    """The sink, which is the first point, and those that can reach it."""
    tree = KDTree(points)
    links = tree.sparse_distance_matrix(tree, RANGE_M, output_type="coo_matrix")
    groups = connected_components(links, directed=False)[1]
    connected: Floats = points[groups == groups[0]]
    return connected


def _relays(connected: Floats, target: Floats, rng: np.random.Generator) -> list[Floats]:
    """A chain of new nodes from the nearest connected one, to within sensing range."""
    apart_m = np.hypot(*(connected - target).T)
    if (apart_m[1:] <= SENSING_RANGE_M).any():
        return []
    chain, here = list[Floats](), connected[apart_m.argmin()]
    while not chain or math.dist(here, target) > SENSING_RANGE_M:
        angle = math.atan2(*(target - here)[::-1]) + rng.uniform(-0.3, 0.3)
        step_m = min(rng.uniform(0.5, 0.99) * RANGE_M, math.dist(here, target) + 10)
        here = (here + step_m * np.array([math.cos(angle), math.sin(angle)])).round(2)
        chain.append(here)
    return chain
