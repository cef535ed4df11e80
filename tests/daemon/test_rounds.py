"""Plans of every objective, carried out by the firmware and measured by the world."""

import pytest

from tests.sim.rigs import chain_site, cooperative_site, finish, one_round, played, simulated
from tests.sites import node, random_site, rover, site_of, station
from wcv.daemon.events import Commanded, Heard, Note, RoundPlanned
from wcv.daemon.messages import Result


def assert_as_planned(result, within=0.03):
    assert result["violations"] == []
    assert result["planned_value"] > 0
    assert result["measured_value"] == pytest.approx(result["planned_value"], rel=within)
    assert all(vehicle["from_home_m"] < 0.1 for vehicle in result["vehicles"].values())


def test_energy_crosses_two_cables_and_reports_match_the_stores():
    result, sim = played(chain_site())
    assert_as_planned(result)
    assert sim.scorer.scores[0].gained_j["c"] == pytest.approx(10, abs=0.4)
    for held in result["nodes"].values():
        assert held["reported_j"] == pytest.approx(held["energy_j"], abs=0.6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_random_sharing_sites_measure_as_planned(seed):
    site = random_site(seed, 9, side_m=10, sharing={"range_m": 4, "loss_per_m": 0.02})
    assert_as_planned(played(site, one_round("best"), seed=seed)[0])


def test_a_stop_is_given_more_than_it_holds():
    result, sim = played(chain_site(capacity_j=45))
    assert_as_planned(result)
    assert sim.world.bodies["a"].from_rovers_j > 45


def test_a_full_relay_sends_first_and_is_paid_back():
    site = chain_site()
    a, b, c, d = site.nodes
    site = site.model_copy(update={"nodes": (a, b.model_copy(update={"energy_j": 100}), c, d)})
    result, sim = played(site)
    assert_as_planned(result)
    assert sim.scorer.scores[0].gained_j["c"] > 9.5
    assert result["nodes"]["b"]["energy_j"] > 98


@pytest.mark.parametrize("flat", ["a", "b"])
def test_a_flat_and_silent_node_is_charged_and_boots(flat):
    site = chain_site()
    nodes = [n.model_copy(update={"energy_j": 0}) if n.id == flat else n for n in site.nodes]
    result, sim = played(site.model_copy(update={"nodes": tuple(nodes)}))
    assert result["violations"] == []
    assert sim.scorer.scores[0].gained_j[flat] > 14
    assert result["nodes"][flat]["reported_j"] > 14


def test_sleeping_nodes_are_awake_when_needed_and_sleep_again():
    site = chain_site()
    sleepy = [n.model_copy(update={"sleep_s": 300}) for n in site.nodes]
    with simulated(site.model_copy(update={"nodes": tuple(sleepy)}), one_round(rest_s=1e4)) as sim:
        assert_as_planned(finish(sim))
        sim.timeline.run_for(100_000)
        devices = sim.daemon.status()["devices"]
        assert {each["condition"] for each in devices if each["role"] == "node"} == {"sleeping"}


def test_rovers_are_led_round_a_keep_out_area():
    wall = {"corners": [[2, -3], [3, -3], [3, 3], [2, 3]]}
    result, sim = played(site_of([node("a", 5, 0, demand_j=10)], keep_out=[wall]))
    assert_as_planned(result)
    assert sim.world.bodies["r0"].moving_j > 2 * 2 * 8


def test_a_small_floor_needs_no_tracker():
    assert_as_planned(played(chain_site().model_copy(update={"position_fixes": False}))[0])


def test_ids_that_look_like_topics_stay_text():
    nodes = [node("a/+/#", 1, 0, demand_j=9), node("é <b>", 2, 0, demand_j=5, reachable=False)]
    site = site_of(nodes, [rover("100% r")], sharing={"range_m": 2})
    assert_as_planned(played(site)[0])


@pytest.mark.parametrize("scheduler", ["app-full", "app-part"])
def test_reward_plans(scheduler):
    objective = "reward" if scheduler == "app-full" else "partial-reward"
    site = random_site(4, 6, side_m=12, budget_j=350)
    assert_as_planned(played(site, one_round(scheduler, objective))[0])


@pytest.mark.slow
def test_four_rovers_drive_eights_at_once():
    site = random_site(2, 20, rovers=4, side_m=20, budget_j=900)
    result, sim = played(site, one_round("eight", "efficiency"))
    assert_as_planned(result)
    first_drives = [order.device for order in sim.tape.of(Commanded)[:4]]
    assert sorted(first_drives) == ["r0", "r1", "r2", "r3"]


@pytest.mark.slow
def test_mobile_nodes_fill_up_at_stations_at_the_planned_cost():
    result, _ = played(cooperative_site(1, 6, 20), one_round("csco", "cost"))
    assert_as_planned(result, within=0.05)
    assert all(held["energy_j"] > 0.98 * 300 for held in result["nodes"].values())


def test_a_mobile_node_with_too_little_time_takes_what_it_can():
    site = cooperative_site(1, 2, 20)
    hurried = site.nodes[0].model_copy(update={"x": 5, "y": 5, "max_away_s": 55})
    result, sim = played(
        site.model_copy(update={"nodes": (hurried, site.nodes[1])}), one_round("csco", "cost")
    )
    assert result["violations"] == []
    assert sim.scorer.scores[0].gained_j["n0"] > 80


@pytest.mark.parametrize("bays", [False, True])
@pytest.mark.parametrize(("capacity_j", "power_w"), [(30, 5), (100, 5), (100, 15)])
def test_a_mobile_node_that_can_take_no_more_is_not_sent_again(capacity_j, power_w, bays):
    mobile = {"speed_m_s": 0.5, "max_away_s": 300, "move_j_per_m": 0, "capacity_j": capacity_j}
    coil, bay = ({"coil_reach_m": 0.008}, {"bays_m": [(0, 0)]}) if bays else ({}, {})
    site = site_of(
        [node("a", 1, 0, energy_j=capacity_j / 2, hardware=coil, **mobile)],
        [],
        stations=[station("s0", 0, 0, power_w=power_w, hardware=bay)],
    )
    result, sim = played(site, one_round("csco", "cost", every_s=200), rounds=2)
    assert result["violations"] == []
    assert result["nodes"]["a"]["energy_j"] > capacity_j - power_w
    assert [note.text for note in sim.tape.of(Note)].count("a drives to s0") == 1


def test_a_visitor_that_has_only_the_way_home_left_leaves_at_once():
    mobile = {"speed_m_s": 0.5, "max_away_s": 900, "move_j_per_m": 5}
    site = site_of(
        [node("a", 1, 0, energy_j=17, hardware={"coil_reach_m": 0.008}, **mobile)],
        [],
        stations=[station("s0", 0, 0, hardware={"bays_m": [(0, 0)]})],
    )
    result, sim = played(site, one_round("csco", "cost"), faults=["dock:a"])
    results = [each.message for each in sim.tape.of(Heard) if type(each.message) is Result]
    searches = {each.message["id"] for each in sim.tape.of(Commanded) if each.kind == "dock"}
    assert len(searches & {each.id for each in results if each.outcome == "reserve"}) == 1
    assert result["vehicles"]["a"]["from_home_m"] < 0.1


def test_a_site_with_nothing_to_do_ends_its_round():
    result, sim = played(site_of([node("a", 1, 1, energy_j=100)]))
    assert not sim.tape.of(Commanded)
    assert len(sim.tape.of(RoundPlanned)) == 1
    assert result["violations"] == []
