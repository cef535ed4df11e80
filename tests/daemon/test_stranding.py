"""Vehicles that cannot get where they are sent."""

import pytest

from tests.sim.rigs import cooperative_site, finish, one_round, run_until, simulated
from tests.sites import node, rover, site_of
from wcv.daemon.events import RoundEnded
from wcv.sim.faults import inflict, parse_faults


def far_site():
    return site_of([node("a", 25, 0, demand_j=40), node("b", 25, 4, demand_j=40)], [rover()])


def fault_shown(sim, name):
    return next(d["fault"] for d in sim.daemon.status()["devices"] if d["id"] == name)


def test_wheels_that_slip_do_not_run_the_battery_down():
    with simulated(far_site(), one_round("tsp-only"), faults=["slip:r0@10"]) as sim:
        finish(sim)
        body = sim.world.bodies["r0"]
        assert not body.motors_on
        assert body.moving_j < 30 * body.device.move_j_per_m
        assert fault_shown(sim, "r0") == "stuck: blocked"


def test_a_rover_that_the_tracker_has_lost_stops_within_ten_metres():
    with simulated(far_site(), one_round("tsp-only"), faults=["unseen:r0@10"]) as sim:
        sim.timeline.run_for(10_000)
        sim.world.settle()
        last_seen_m = sim.world.bodies["r0"].home_m()
        finish(sim)
        assert 9 < sim.world.bodies["r0"].home_m() - last_seen_m < 10.3
        assert fault_shown(sim, "r0") == "stuck: no-fix"


def test_a_dead_gyro_is_done_without_where_there_is_a_tracker():
    with simulated(far_site(), one_round("tsp-only"), faults=["gyro-stuck:r0@10"]) as sim:
        result = finish(sim)
    assert result["measured_value"] > 1.95
    assert result["vehicles"]["r0"]["from_home_m"] < 0.1


def test_a_dead_gyro_stops_a_rover_that_has_no_tracker():
    site = site_of([node("a", 0, 5, demand_j=40)], position_fixes=False)
    with simulated(site, one_round("tsp-only"), faults=["gyro-stuck:r0@0"]) as sim:
        assert finish(sim)["vehicles"]["r0"]["from_home_m"] < 0.2
        assert not sim.world.bodies["r0"].motors_on


@pytest.mark.slow
def test_a_rover_that_can_no_longer_get_home_is_not_driven_flat():
    site = site_of([node("a", 6, 0, demand_j=80)], [rover(capacity_j=170, move_j_per_m=8)])
    with simulated(site, one_round("tsp-only", rest_s=1e5)) as sim:
        body = sim.world.bodies["r0"]
        run_until(sim, lambda: body.sent_j > 30)
        inflict(sim, parse_faults(["slip:r0@0"], site, 0))
        sim.timeline.run_for(6 * 3_600_000)
        assert sim.result()["vehicles"]["r0"]["energy_j"] > 20


@pytest.mark.parametrize("fault", ["wheel", "slip", "unseen"])
@pytest.mark.slow
def test_a_stranded_rover_is_called_home_between_rounds(fault):
    policy = one_round("tsp-only", rest_s=1e5)
    with simulated(far_site(), policy, faults=[f"{fault}:r0=900@15"]) as sim:
        assert finish(sim)["vehicles"]["r0"]["from_home_m"] > 1
        run_until(sim, lambda: sim.tape.said("r0 is home"))
        assert sim.result()["vehicles"]["r0"]["from_home_m"] < 0.1
        assert len(sim.scorer.scores) == 1
        assert not fault_shown(sim, "r0")


def test_a_cooperative_round_that_leaves_a_node_out_does_not_pass_for_a_cheap_one():
    site = cooperative_site(0, nodes=3, side_m=6)
    with simulated(site, one_round("csco", "cost"), faults=["wheel:n1@0"]) as sim:
        finish(sim)
    assert "n1 had to be left out" in sim.tape.of(RoundEnded)[0].error
