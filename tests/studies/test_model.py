"""The lifetime model, against a packet simulation and against cases worked out on paper."""

import math

import networkx as nx
import numpy as np
import pytest

from tests.studies.helpers import days, node, site, small_network
from tests.studies.packets import replay, scenario_of
from wcv.errors import InputError
from wcv.plans import Transfer
from wcv.policies.interface import Charge, Home, Stand, Wait
from wcv.studies.lifetime import lifetime
from wcv.studies.radio import Radio

# Sending or receiving one node's packets costs 1 W, over any distance.
RADIO = {
    "sink": [0, 0],
    "range_m": 12,
    "packet_bits": 1,
    "send_j_per_bit": 1,
    "receive_j_per_bit": 1,
    "free_space_j_per_bit_m2": 0,
    "multipath_j_per_bit_m4": 0,
}


def scripted(*orders):
    left = list(orders)
    return lambda state, rover: left.pop(0) if left else None


@pytest.mark.parametrize(
    ("seed", "policy", "rovers"),
    [
        (0, "none", 1),
        (1, "edf", 1),
        (6, "njnp", 2),
        (5, "rmes", 2),
    ],
)
def test_a_packet_simulation_agrees(seed, policy, rovers):
    network = small_network(seed, capacity_j=600, packets_per_s=5)
    planning = {"tsp": "search"} if policy == "rmes" else {}
    result = lifetime(network, policy=policy, rovers=rovers, days=days(500), **planning)
    plain = replay(scenario_of(network), result.as_json()["visits"], result.simulated_s + 3)
    if result.coverage_lost_s is None:
        plain = replay(scenario_of(network), result.as_json()["visits"], result.simulated_s)
    assert result.deaths
    assert dict(plain.deaths) == pytest.approx(
        {death.node: death.at_s for death in result.deaths}, abs=3
    )
    assert plain.coverage_lost_s == pytest.approx(result.coverage_lost_s, abs=3)
    assert plain.delivered_j == pytest.approx(result.delivered_j, rel=0.01)
    assert plain.driven_m == pytest.approx(result.driven_m)
    assert np.mean(plain.energy_j) == pytest.approx(result.history[-1].mean_j, rel=0.01)


def test_shortest_routes_are_those_of_networkx():
    sample = small_network(7)
    network = sample.network.model_copy(update={"routing": "shortest", "targets": ()})
    places = [*(each.place for each in sample.nodes), network.sink]
    alive = np.arange(len(sample.nodes)) % 7 > 0
    graph = nx.Graph()
    for a, b in nx.complete_graph([*alive.nonzero()[0], len(alive)]).edges:
        if (length_m := math.dist(places[a], places[b])) <= network.range_m:
            graph.add_edge(a, b, weight=length_m)
    expected_w = np.zeros(len(places))
    for path in nx.single_source_dijkstra_path(graph, len(alive)).values():
        for receiver, sender in nx.utils.pairwise(path):
            expected_w[sender] += 400 * (
                5e-5 + 1e-8 * math.dist(places[sender], places[receiver]) ** 2
            )
            expected_w[receiver] += 400 * 1e-4
    assert Radio(network, np.array(places[:-1])).load(alive).radio_w == pytest.approx(
        expected_w[:-1]
    )


def test_a_long_hop_pays_the_fourth_power():
    radio = RADIO | {"free_space_j_per_bit_m2": 0.01, "multipath_j_per_bit_m4": 0.0004}
    result = lifetime(site(node("near", 4), node("far", -10), network=radio), policy="none")
    assert [death.at_s for death in result.deaths] == pytest.approx([100 / 5, 100 / 1.16])


def test_a_revived_relay_carries_traffic_again():
    chain = site(node("relay", 10), node("leaf", 20), network=RADIO | {"revive_j": 20})
    orders = scripted(Wait(99), Wait(99), Charge("relay", joules=30))
    result = lifetime(chain, policy=orders, days=days(100))
    # The relay dies at 33.3 s. The rover comes 10 s later, and gives 20 J in 4 s, then 10 J more.
    first, second = result.deaths
    assert (first.at_s, first.revived_s) == pytest.approx((100 / 3, 100 / 3 + 14))
    assert second.at_s == pytest.approx(first.revived_s + 10)
    assert result.history[-1].most_j == pytest.approx(100 - 100 / 3 - 10)
    assert result.dead_node_s == pytest.approx(14 + 100 - second.at_s)


def test_one_to_one_charge_by_hand():
    result = lifetime(
        site(node("a", 10, drain_w=0.5, efficiency=0.5)), policy="edf", days=days(200)
    )
    # It asks at 120 s, holds 35 J when the rover comes, and then gains 2 W.
    assert result.latencies_s == pytest.approx([10 + 32.5])
    assert (result.delivered_j, result.spent_j, result.driven_m) == pytest.approx(
        (81.25, 182.5, 20)
    )
    assert [stay[3:] for stay in result.visits] == [(0, 120), (130, 162.5), (172.5, 200)]


@pytest.mark.parametrize(("pays", "spent_j"), [("received", 10 * (4 + 1)), ("radiated", 10 * 9)])
def test_charging_at_a_distance_by_hand(pays, spent_j):
    law = {"alpha_w_m2": 100, "beta_m": 5, "range_m": 6, "pays": pays}
    nodes = [
        node("on", 20, energy_j=50),
        node("full", 25, drain_w=0.1),
        node("out", 27, energy_j=50),
    ]
    field = site(*nodes, rover={"power_w": 9}, distant_charging=law)
    result = lifetime(field, policy=scripted(Stand(20, 0, 10)), days=days(50))
    assert result.delivered_j == pytest.approx(40 + 3)
    assert result.spent_j == pytest.approx(40 + spent_j)


def test_a_rover_keeps_enough_to_get_home_and_refills_at_its_rate():
    field = site(
        node("a", 10, energy_j=10, drain_w=0.001), rover={"capacity_j": 50, "recharge_w": 2}
    )
    result = lifetime(field, policy=scripted(Charge("a"), Charge("a"), Charge("a")), days=days(70))
    times_s = [time_s for stay in result.visits[1:4] for time_s in stay[3:]]
    assert times_s == pytest.approx([10, 16, 26, 51, 61, 67])


def test_sharing_loses_on_each_cable_and_stops_at_the_reserve():
    nodes = [node("a", 1, reserve_j=70), node("b", 2, drain_w=1e-9), node("c", 3, energy_j=10)]
    links = [{"nodes": ["a", "b"], "efficiency": 0.9}, {"nodes": ["b", "c"], "efficiency": 0.5}]
    order = Transfer(path=("a", "b", "c"), send_j=50)
    result = lifetime(site(*nodes, links=links), policy=scripted(order), days=days(60))
    assert result.history[-1][2:] == pytest.approx((10 + 30 * 0.45, (70 + 100 + 23.5) / 3, 100))
    assert result.delivered_j == 0


def test_a_drive_goes_round_a_keep_out_area():
    wall = {"corners": [[4, -5], [6, -5], [6, 5], [4, 5]], "clearance_m": 0.001}
    field = site(node("a", 10, energy_j=30, drain_w=0.001), keep_out=[wall])
    assert lifetime(field, policy="njnp", days=0.01).driven_m == pytest.approx(
        4 * 41**0.5 + 4, rel=0.01
    )


def test_a_drive_is_as_long_as_its_route_whatever_a_table_of_distances_says():
    table = {"distances": "rounded", "distance_table_m": [[0, 9000], [9000, 0]]}
    field = site(node("depot", 0), node("a", 10, energy_j=30, drain_w=0.001), **table)
    assert lifetime(field, policy="njnp", days=0.01).driven_m == pytest.approx(20)


@pytest.mark.parametrize(
    ("order", "complaint"),
    [
        (Charge("b"), "no node 'b'"),
        (Charge("hidden"), "unreachable"),
        (Charge("a"), "orders that take no time"),
        (Stand(1, 1, 5), "needs distant_charging"),
        (Transfer(path=("a", "hidden"), send_j=1), "along the site's cables"),
        ("a", "a policy returns Charge"),
        (Home, "a policy returns Charge"),
    ],
)
def test_a_bad_order_is_explained(order, complaint):
    field = site(node("a", 1), node("hidden", 2, reachable=False, drain_w=1))
    with pytest.raises(InputError, match=complaint):
        lifetime(field, policy=lambda state, rover: order)
