"""Charging region division: k-means, started from the pieces of a minimum spanning tree."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree, distance

from wcv.routing.metric import Floats, Indices, Metric, legs_m
from wcv.routing.trees import spanning_tree
from wcv.schedulers.fleet.problem import Fleet

_MOST_KMEANS_ROUNDS = 300

Region = tuple[Indices, ...]  # One rover's clusters: one for a ring, two for an eight.


def clusters_of(metric: Metric, nodes: Indices, count: int) -> list[Indices]:
    """At most `count` clusters, none of them empty."""
    if not len(nodes):
        return []
    xy = metric.xy[nodes]
    labels = _tree_pieces(metric, nodes, count)
    for _ in range(_MOST_KMEANS_ROUNDS):
        centres = [xy[labels == label].mean(axis=0) for label in np.unique(labels)]
        labels, before = KDTree(centres).query(xy)[1], labels
        if np.array_equal(labels, before):
            break
    return [nodes[labels == label] for label in np.unique(labels)]


def paired(metric: Metric, clusters: Sequence[Indices]) -> list[Region]:
    """Pair the clusters, closest centres first. An odd one stays alone."""
    if not clusters:
        return []
    pairs = list(combinations(range(len(clusters)), 2))
    gaps_m = distance.pdist([_centre(metric, cluster) for cluster in clusters])
    single = dict(enumerate(clusters))
    regions: list[Region] = []
    for a, b in (pairs[at] for at in np.argsort(gaps_m, kind="stable")):
        if a in single and b in single:
            regions.append((single.pop(a), single.pop(b)))
    return regions + [(cluster,) for cluster in single.values()]


def matched_to_rovers(fleet: Fleet, regions: Sequence[Region]) -> dict[int, Region]:
    """Each working rover's region, at least total distance from depot to centre."""
    if not regions:
        return {}
    centres = [_centre(fleet.metric, np.concatenate(region)) for region in regions]
    gaps_m = distance.cdist(fleet.metric.xy[fleet.node_count :], centres)
    rovers, chosen = linear_sum_assignment(gaps_m)
    return {int(rover): regions[at] for rover, at in zip(rovers, chosen, strict=True)}


def _centre(metric: Metric, nodes: Indices) -> Floats:
    return np.asarray(metric.xy[nodes].mean(axis=0))


def _tree_pieces(metric: Metric, nodes: Indices, count: int) -> Indices:
    """Label the pieces that are left when the tree loses its `count - 1` heaviest edges.

    Prim's algorithm finishes one piece before it crosses to another, so the pieces are runs of
    the order in which it reaches the nodes.
    """
    edges = spanning_tree(metric, nodes)
    order = [0, *(newest for _, newest in edges)]
    edge_m = np.array([legs_m(metric, nodes[a], nodes[[b]])[0] for a, b in edges])
    cuts = 1 + np.argsort(-edge_m, kind="stable")[: count - 1]
    labels = np.empty(len(nodes), dtype=np.int64)
    labels[order] = np.cumsum(np.isin(np.arange(len(nodes)), cuts))
    return labels
