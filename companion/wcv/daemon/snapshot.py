"""The site that a scheduler is given: what is left of the round, as learned, less margins."""

from wcv.daemon.job import Job
from wcv.daemon.ledger import Accounts
from wcv.daemon.network import Network
from wcv.daemon.policy import Policy
from wcv.daemon.traffic import delay_s
from wcv.objectives.efficiency import Efficiency
from wcv.objectives.interface import Objective
from wcv.objectives.reward import FILLED_WITHIN
from wcv.site.model import Link, Node, Rover, Site, Station

# A mobile node loses this long on each trip, to turning and to gathering and losing speed.
TRIP_OVERHEAD_S = 5.0
# Plans count on this share of its speed, since wheels slip.
PLANNED_PACE = 0.98


def site_to_plan(job: Job, began: Site, objective: Objective, policy: Policy) -> Site:
    """`began` is the site as the round found it."""
    network, accounts = job.network, job.accounts

    def available(name: str) -> bool:
        return network.is_usable(name) and name not in accounts.bad_devices

    nodes = [_node_now(network, accounts, objective, n) for n in began.nodes if available(n.id)]
    stations = tuple(station for station in began.stations if available(station.id))
    if isinstance(objective, Efficiency) and not network.as_first_released:
        nodes = [_for_efficiency(network, accounts, node) for node in nodes]
    if objective.uses_stations:
        nodes = [_within_its_time(network, n, stations) for n in nodes if _can_visit(network, n)]
        nodes = [node for node in nodes if node.room_j > 0]
    rovers = [rover for rover in began.rovers if available(rover.id) and network[rover.id].place]
    return began.model_copy(
        update={
            "nodes": tuple(nodes),
            "links": _links_now(network, accounts, {node.id for node in nodes}),
            "rovers": tuple(
                _rover_now(network, rover, job.books.budget_j(rover.id) * (1 - policy.margin))
                for rover in rovers
            ),
            "stations": stations,
        }
    )


def _node_now(network: Network, accounts: Accounts, objective: Objective, node: Node) -> Node:
    energy_j, room_j = network.energy_j(node), network.room_j(node)
    demand_j = _demand_left_j(node, accounts.gained_j.get(node.id, 0.0))
    served = _has_had_its_turn(network, node, accounts.charged_j.get(node.id, 0.0), demand_j)
    unwanted = not objective.shares_energy and not node.wanted_j
    return node.model_copy(
        update={
            "energy_j": energy_j,
            "capacity_j": energy_j + room_j,
            "demand_j": demand_j,
            "drain_w": network.drain_w(network.nodes[node.id]),
            "prize": node.full_prize,
            "efficiency": network.dock_efficiency(network.nodes[node.id]),
            "reachable": node.reachable
            and not (served or unwanted or node.id in accounts.bad_docks),
        }
    )


def _for_efficiency(network: Network, accounts: Accounts, node: Node) -> Node:
    """The same room and urgency in a store of the stated size, and no second visit for a remainder.

    `ring` and `eight` ration every node's charge as soon as two capacities differ at all.
    """
    capacity_j = network.nodes[node.id].capacity_j
    unusable_j = capacity_j - node.capacity_j
    served = node.id in accounts.charged_j and not node.demand_j
    return node.model_copy(
        update={
            "capacity_j": capacity_j,
            "energy_j": node.energy_j + unusable_j if node.room_j else capacity_j,
            "low_j": node.low_j + unusable_j,
            "reachable": node.reachable and not served,
        }
    )


def _has_had_its_turn(network: Network, node: Node, charged_j: float, demand_j: float) -> bool:
    """Whether a node that has been charged in this round should get no second visit.

    A scheduler cannot be told that part of `max_charge_j` is used. So once over half of it is, the
    node is visited again only if what is left would meet more than half of its remaining demand.
    """
    if not charged_j:
        return False
    limit_j = min((rover.charge_limit_j for rover in network.rovers.values()), default=0.0)
    left_j = limit_j - charged_j
    return _is_full(node, network.room_j(node)) or (
        left_j < charged_j and not 0 < demand_j < 2 * left_j
    )


def _demand_left_j(node: Node, gained_j: float) -> float:
    """A small remainder is dropped: meeting it would score as much as another's whole demand."""
    left_j = node.wanted_j - gained_j
    return left_j if left_j > 0.1 * node.wanted_j else 0.0


def _is_full(node: Node, room_j: float) -> bool:
    return room_j < FILLED_WITHIN * node.capacity_j


def _can_visit(network: Network, node: Node) -> bool:
    wanting = node.wanted_j > 0 and not _is_full(node, node.room_j)
    return node.mobile and wanting and network[node.id].at_home and not network.is_flat(node.id)


def _within_its_time(network: Network, node: Node, stations: tuple[Station, ...]) -> Node:
    """A node that could not fill up and be back in time is planned for what it can take."""
    assert node.speed_m_s is not None
    assert node.max_away_s is not None
    speed_m_s = node.speed_m_s * PLANNED_PACE
    away_s = node.max_away_s - 3 * TRIP_OVERHEAD_S - delay_s(network, node)

    def most_j(station: Station) -> float:
        driving_s = 2 * network.distance_m(node.place, station.place) / speed_m_s
        return station.power_w * (away_s - driving_s - 0.001)

    room_j = min(node.room_j, max(map(most_j, stations), default=0.0))
    changes = {"speed_m_s": speed_m_s, "max_away_s": away_s, "capacity_j": node.energy_j + room_j}
    return node.model_copy(update=changes | {"reachable": True})


def _links_now(network: Network, accounts: Accounts, present: set[str]) -> tuple[Link, ...]:
    broken = {frozenset(ends) for ends in accounts.bad_cables}
    return tuple(
        Link(nodes=(a, b), efficiency=network.cable_efficiency(a, b))
        for a, b in network.cables
        if a < b and a in present and b in present and frozenset((a, b)) not in broken
    )


def _rover_now(network: Network, rover: Rover, budget_j: float) -> Rover:
    """Tours start at the depot, so a rover in the field sets aside the way there as well."""
    move_j_per_m = network.move_j_per_m(rover)
    here = network[rover.id].place or rover.place
    budget_j -= move_j_per_m * network.distance_m(here, rover.place)
    return rover.model_copy(update={"capacity_j": max(0.0, budget_j), "move_j_per_m": move_j_per_m})
