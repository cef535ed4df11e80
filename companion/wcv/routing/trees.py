"""Spanning trees, and the walks around them."""

from collections import defaultdict

import numpy as np

from wcv.routing.metric import Indices, Metric, legs_m

Edge = tuple[int, int]


def spanning_tree(metric: Metric, points: Indices) -> list[Edge]:
    """Prim's minimum spanning tree, between positions in `points`, in the order that it grows."""
    outside = np.arange(1, len(points))
    gap_m, parent = np.full(len(outside), np.inf), np.zeros(len(outside), np.int64)
    edges, newest = [], 0
    while len(outside):
        lengths_m = legs_m(metric, points[newest], points[outside])
        parent[lengths_m < gap_m] = newest
        closest = np.minimum(gap_m, lengths_m, out=gap_m).argmin()
        newest = int(outside[closest])
        edges.append((int(parent[closest]), newest))
        outside[closest], gap_m[closest], parent[closest] = outside[-1], gap_m[-1], parent[-1]
        outside, gap_m, parent = outside[:-1], gap_m[:-1], parent[:-1]
    return edges


def preorder(edges: list[Edge], root: int) -> list[int]:
    """Walk round the tree, skipping each point that has been seen."""
    joined = defaultdict(list)
    for a, b in edges:
        joined[a].append(b)
        joined[b].append(a)
    order, stack = [], [(root, root)]
    while stack:
        point, parent = stack.pop()
        order.append(point)
        stack += [(child, point) for child in reversed(joined[point]) if child != parent]
    return order
