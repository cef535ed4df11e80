"""Nodes that no rover can reach are fed by cable, from the node that loses least on the way."""

import math
from dataclasses import replace

import networkx as nx

from wcv.plans import Transfer
from wcv.policies.charging import ChargingModel
from wcv.policies.interface import State
from wcv.site.cables import cables
from wcv.site.model import Sharing


class CableSupply:
    def __init__(self, model: ChargingModel) -> None:
        self.model = model
        # For each node that is fed: the path from its feeder, and the share that arrives.
        self._paths: dict[int, tuple[list[int], float]] = {}
        self._sending_until_s: dict[int, float] = {}
        if model.reachable.all() or not model.reachable.any():
            return
        graph = nx.Graph()
        graph.add_nodes_from(range(len(model.places)))
        graph.add_weighted_edges_from(
            (c.a, c.b, -math.log(c.efficiency)) for c in cables(model.site)
        )
        losses, paths = nx.multi_source_dijkstra(graph, model.reachable.nonzero()[0].tolist())
        self._paths = {
            node: (path, math.exp(-losses[node])) for node, path in paths.items() if len(path) > 1
        }

    def transfer(self, state: State) -> Transfer | None:
        """Top up a node that has asked or is half empty, as far as its feeder can spare."""
        model = self.model
        for node, (path, share) in self._paths.items():
            room_j = model.capacity_j[node] - state.energy_j[node]
            wanting = room_j > model.capacity_j[node] / 2 or state.asked_s[node] >= 0
            possible = state.alive[path[:-1]].all() and (
                state.alive[node] or not model.death_is_final
            )
            if not (wanting and possible) or state.now_s < self._sending_until_s.get(path[0], 0):
                continue
            feeder = model.site.nodes[path[0]]
            kept_j = max(feeder.reserve_j, (model.request_j[path[0]] + model.dead_j) / 2)
            send_j = float(min(room_j / share, (state.energy_j[path[0]] - kept_j) / 2))
            if send_j > 0.02 * min(model.capacity_j[node], feeder.capacity_j):
                power_w = (model.site.sharing or Sharing()).power_w
                self._sending_until_s[path[0]] = state.now_s + send_j / power_w
                return Transfer(path=tuple(model.site.nodes[at].id for at in path), send_j=send_j)
        return None

    def with_extra_drain(self, state: State) -> State:
        """The state as a planner should see it: feeders bear the drain of those that they feed."""
        if not self._paths:
            return state
        drain_w = state.drain_w.copy()
        for node, (path, share) in self._paths.items():
            drain_w[path[0]] += state.drain_w[node] / share
        return replace(state, drain_w=drain_w)
