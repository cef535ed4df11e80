"""Pads, the depot and flat nodes, on the bench's own hardware."""

import pytest

from benchmarks.morning_after import morning_after_s
from tests.daemon.played import Lab
from tests.daemon.test_triggers import drain
from tests.sim.rigs import finish, one_round, run_until, simulated
from tests.sites import node, rover, site_of
from wcv.daemon.events import ByHand, Commanded, Heard, Operator, PlanWanted, Reloaded, RoundEnded
from wcv.daemon.requests import ChargeRequest, HomeRequest, StartRequest
from wcv.sim.faults import inflict, parse_faults
from wcv.site.rig import bench_site


def small_bench(**changes):
    site = bench_site()
    first = site.nodes[0].model_copy(update={"demand_j": 8, "sleep_s": 0, **changes})
    return site.model_copy(update={"nodes": (first,), "links": ()})


def aims(sim):
    charges = (each.message for each in sim.tape.of(Commanded) if each.kind == "charge")
    return [(each["x_mm"] / 1000, each["y_mm"] / 1000) for each in charges]


def test_a_pad_is_remembered_across_a_restart_until_the_site_moves_it_and_the_rover_recharges():
    site = small_bench()
    with simulated(site, faults=["pads=0.012"], seed=1) as sim:
        finish(sim)
        found = next(h.message for h in sim.tape.of(Heard) if getattr(h.message, "pad_x_mm", 0))
        body = sim.world.bodies["r0"]
        before_j = body.energy_j
        sim.timeline.run_for(8000)
        sim.world.settle()
        assert body.energy_j > before_j + 5
        assert sim.daemon.status()["devices"][0]["recharged_j"] > 0
        sim.daemon.crash(1000)
        count = len(aims(sim))
        run_until(sim, lambda: len(aims(sim)) > count)
        assert aims(sim)[0] == site.nodes[0].place != aims(sim)[count]
        assert aims(sim)[count] == (found.pad_x_mm / 1000, found.pad_y_mm / 1000)
        sim.daemon.obey(Operator("cancel"))
        finish(sim, 2)
        moved = small_bench(x=1.01)
        sim.daemon.obey(Reloaded(moved))
        count = len(aims(sim))
        sim.daemon.obey(ByHand(ChargeRequest(node="n0", joules=2)))
        run_until(sim, lambda: len(aims(sim)) > count)
        assert aims(sim)[count] == moved.nodes[0].place


def test_a_rover_that_its_depot_has_just_filled_does_not_search_for_it():
    """A charger that has finished shows no sign of itself, so a search could only waste energy."""
    lab = Lab()
    lab.say("r0", "presence", state="online", can="dock")
    lab.say("r0", x_mm=900, y_mm=0, energy_mj=700_000, recharged_mj=0)
    lab.handle(ByHand(HomeRequest(vehicle="r0")))
    lab.wait(1)
    lab.end("r0", "done", x_mm=0, y_mm=0, energy_mj=950_000, recharged_mj=260_000)
    assert (lab.sent("r0", "dock"), lab.core.commands()[0]["outcome"]) == ([], "done")


@pytest.mark.parametrize("x_mm", [0, 900])
def test_a_rover_whose_settings_name_no_depot_is_parked_once_it_is_home(x_mm):
    lab = Lab()
    lab.say("r0", "presence", state="online", can="dock")
    lab.say("r0", x_mm=x_mm, y_mm=0, energy_mj=500_000)
    lab.handle(ByHand(HomeRequest(vehicle="r0")))
    lab.wait(1)
    for outcome in ["done"] * bool(x_mm) + ["unsupported"]:
        lab.end("r0", outcome, x_mm=0, y_mm=0)
    for _ in range(30):
        lab.say("r0", x_mm=0, y_mm=0, energy_mj=500_000)
        lab.wait(10)
    assert lab.core.commands()[0]["outcome"] == "done"
    assert len({dock["id"] for dock in lab.sent("r0", "dock")}) == 1
    assert lab.device("r0")["troubles"] == []


@pytest.mark.slow
def test_nodes_that_sank_below_empty_while_the_daemon_was_off_are_soon_heard():
    site = bench_site()
    pair = site.model_copy(update={"nodes": site.nodes[1:3], "links": site.links[1:2]})
    assert morning_after_s(pair, seed=0, flat_s=1800) < 600


@pytest.mark.slow
def test_a_restart_does_not_forget_a_stranded_rover():
    site = site_of([node("a", 5, 0, demand_j=5)])
    with simulated(
        site,
        one_round("tsp-only", every_s=None),
    ) as sim:
        sim.timeline.run_for(3000)
        sim.daemon.obey(ByHand(StartRequest()))
        run_until(sim, lambda: sim.world.bodies["r0"].home_m() > 1)
        inflict(sim, parse_faults(["wheel:r0=200@0"], site, 0))
        assert finish(sim)["vehicles"]["r0"]["from_home_m"] > 0.5
        sim.daemon.crash(1000)
        sim.timeline.run_for(5000)
        assert sim.daemon.status()["devices"][0]["fault"] == "stuck: blocked"
        run_until(sim, lambda: sim.tape.said("r0 is home"))
        assert sim.world.bodies["r0"].home_m() < 0.1


def test_after_an_obstacle_the_rest_of_the_round_is_planned_without_that_stop():
    nodes = [node("a", 2, 0, demand_j=5), node("b", -2, 0.2, demand_j=5)]
    site = site_of(nodes, [rover(hardware={"board": "xrp"}, speed_m_s=0.3)])
    with simulated(site, one_round("tsp-only")) as sim:
        run_until(sim, lambda: sim.tape.of(Commanded))
        first, second = nodes if sim.tape.said("drives to a") else nodes[::-1]
        sim.world.add_obstacle(first["x"] / 2, first["y"] / 2, 0.1)
        result = finish(sim)
    assert sim.tape.said(f"gives up on {first['id']}: something is in the way")
    assert sim.world.bodies[second["id"]].received_j == pytest.approx(5, abs=0.7)
    assert (result["violations"], sim.tape.said("r0 is home")) == ([], True)


def test_a_node_that_was_never_heard_is_revived_on_request():
    with simulated(site_of([node("a", 1, 0)]), one_round(every_s=None, on_need=True)) as sim:
        sim.world.bodies["a"].energy_j = 0
        sim.timeline.run_for(600_000)
        assert not sim.tape.of(Commanded)
        sim.daemon.obey(ByHand(ChargeRequest(node="a", joules=12)))
        run_until(sim, lambda: sim.daemon.status()["commands"][0]["outcome"])
        assert sim.daemon.status()["devices"][1]["energy_j"] == pytest.approx(12, abs=2)


def test_a_round_on_need_counts_only_the_nodes_in_need_and_plans_with_learned_drains():
    nodes = [node("a", 1, 0, energy_j=40, low_j=30, demand_j=10), node("b", 0, 1, energy_j=90)]
    with simulated(site_of(nodes), one_round(every_s=None, on_need=True, lead_s=0)) as sim:
        sim.timeline.run_for(1000)
        drain(sim, "a", 0.008)
        result = finish(sim)
    assert result["planned_value"] == pytest.approx(1)
    assert result["measured_value"] == pytest.approx(1, abs=0.04)
    assert sim.tape.of(RoundEnded)[0].metered_value == pytest.approx(1, abs=0.04)
    assert sim.tape.of(PlanWanted)[0].site.nodes[0].drain_w == pytest.approx(0.008, rel=0.2)
