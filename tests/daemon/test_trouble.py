"""Rounds in which things go wrong."""

import pytest

from benchmarks.faults import trial
from tests.sim.rigs import (
    chain_site,
    cooperative_site,
    finish,
    one_round,
    played,
    run_until,
    simulated,
)
from tests.sites import node, random_site, rover, site_of
from wcv.daemon.events import Commanded, Note, Operator, Publish, RoundEnded, RoundPlanned


def line_site(**keys):
    nodes = [node(f"n{at}", 2 + 2 * at, 0, demand_j=40) for at in range(3)]
    return site_of(nodes, [rover(max_charge_j=40)], **keys)


def charging(sim):
    sim.world.settle()
    return sim.world.bodies["r0"].sent_j > 15 and sim.world.bodies["r0"].coil_on


@pytest.mark.slow
def test_a_dead_dock_is_fed_by_cable_instead():
    nodes = [node("a", 2, 0, demand_j=20), node("b", 5, 0, demand_j=15, efficiency=0.5)]
    site = site_of(nodes, links=[{"nodes": ["a", "b"], "efficiency": 0.9}])
    result, sim = played(site, one_round("best"), faults=["dock:a@0"])
    assert sim.tape.said("gives up on a")
    assert result["measured_value"] > 1.95


def test_a_broken_cable_is_replaced_by_a_visit():
    nodes = [node("a", 2, 0, demand_j=20), node("b", 9, 0, demand_j=15)]
    site = site_of(nodes, links=[{"nodes": ["a", "b"], "efficiency": 0.9}])
    result, sim = played(site, one_round("best"), faults=["cable:b@0"])
    assert sim.tape.said("cannot share")
    assert result["measured_value"] > 1.95


def test_a_node_that_goes_silent_is_left_out():
    result, sim = played(line_site(), one_round("tsp-only"), faults=["silent:n1@4"])
    gained_j = sim.scorer.scores[0].gained_j
    assert (gained_j["n0"], gained_j["n2"]) == pytest.approx((40, 40), abs=1)
    assert result["vehicles"]["r0"]["from_home_m"] < 0.1


def test_a_rover_that_runs_short_replans_and_gets_home():
    site = random_site(3, 10, side_m=15, budget_j=400)
    result, sim = played(site, one_round("tsp-only"), faults=["efficiency=0.6"])
    assert sim.tape.said("short for the rest of its tour")
    assert result["violations"] == []
    assert result["vehicles"]["r0"]["from_home_m"] < 0.1


def test_a_replan_for_efficiency_fills_the_nodes_that_are_left_and_no_others():
    """`ring` gives each node an eighth of its room if it is told that their capacities differ."""
    nodes = [node(f"n{at}", 1 + at, 0, energy_j=60) for at in range(4)]
    with simulated(site_of(nodes), one_round("ring", "efficiency")) as sim:
        run_until(sim, lambda: sum("drives to" in note.text for note in sim.tape.of(Note)) == 3)
        sim.daemon.obey(Operator("stop"))
        sim.timeline.run_for(1000)
        sim.daemon.obey(Operator("resume"))
        finish(sim)
    (tour,) = sim.tape.of(RoundPlanned)[1].plan.tours
    assert [stop.charge_j for stop in tour.stops] == pytest.approx([40, 40], abs=1.5)


@pytest.mark.slow
def test_the_third_round_is_planned_on_learned_efficiencies():
    site = random_site(5, 12, side_m=12, budget_j=300, sharing={"range_m": 4, "loss_per_m": 0.02})
    roomy = tuple(each.model_copy(update={"capacity_j": 400}) for each in site.nodes)
    result, _ = played(
        site.model_copy(update={"nodes": roomy}), rounds=3, faults=["efficiency=0.8"]
    )
    first, _, third = (each["measured_value"] / each["planned_value"] for each in result["rounds"])
    assert first < 0.95 <= third


@pytest.mark.parametrize("mishap", ["daemon", "rover", "node", "broker"])
def test_a_charge_cut_short_is_finished_and_never_given_twice(mishap):
    """https://github.com/micropython/micropython-lib/issues/321"""
    with simulated(line_site(), one_round("tsp-only")) as sim:
        run_until(sim, lambda: charging(sim))
        target = next(body.id for body in sim.world.bodies.values() if body.in_w)
        if mishap == "daemon":
            sim.daemon.crash(8000)
        elif mishap == "broker":
            sim.network.set_up(False)
            sim.timeline.after(8000, lambda: sim.network.set_up(True))
        else:
            sim.chips["r0" if mishap == "rover" else target].reset()
        result = finish(sim)
    assert result["violations"] == []
    assert list(sim.scorer.scores[0].gained_j.values()) == pytest.approx([40] * 3, abs=2)
    assert result["vehicles"]["r0"]["from_home_m"] < 0.1


@pytest.mark.parametrize("short_j", [1.0, 1.3, 1.6])
def test_a_node_that_restarts_when_nearly_full_is_not_overfilled(short_j):
    site = site_of([node("a", 2, 0, energy_j=20, demand_j=80)])
    with simulated(site, one_round("tsp-only")) as sim:
        body = sim.world.bodies["a"]
        sim.timeline.every(20, body.settle)
        run_until(sim, lambda: body.energy_j > 100 - short_j)
        sim.chips["a"].reset()
        assert finish(sim)["violations"] == []


@pytest.mark.parametrize("seed", range(4))
def test_a_store_below_its_label_is_not_overfilled_during_a_restart(seed):
    hardware = {"store_tolerance": (-0.2, 0)}
    site = site_of([node("a", 2, 0, capacity_j=20, energy_j=13, demand_j=7, hardware=hardware)])
    with simulated(site, one_round("tsp-only"), seed=seed) as sim:
        body = sim.world.bodies["a"]
        sim.timeline.every(20, body.settle)
        run_until(sim, lambda: body.energy_j > body.capacity_j - 0.7)
        sim.chips["a"].reset()
        assert finish(sim)["violations"] == []


def test_a_charge_cut_short_by_a_long_outage_is_booked_as_metered():
    """By then the node has used the charge up, so its store shows nothing of it."""
    site = site_of([node("a", 2, 0, demand_j=40, energy_j=55, drain_w=0.01)])
    with simulated(site, one_round("tsp-only")) as sim:
        run_until(sim, lambda: charging(sim))
        sim.daemon.crash(3_000_000)
        finish(sim)
    assert sim.world.bodies["a"].received_j == pytest.approx(40, abs=1.5)


def test_a_crash_loses_none_of_the_service_time_that_was_paid_for():
    with simulated(cooperative_site(0, nodes=2, side_m=4), one_round("csco", "cost")) as sim:
        run_until(sim, lambda: any(body.coil_on for body in sim.world.bodies.values()))
        sim.timeline.run_for(10_000)
        sim.daemon.crash(30_000)
        measured = finish(sim)["measured_value"]
    assert sim.tape.of(RoundEnded)[0].metered_value == pytest.approx(measured, rel=0.02)


@pytest.mark.slow
def test_a_node_with_a_dead_controller_is_not_charged_for_ever():
    site = site_of([node("a", 1, 0, energy_j=0, demand_j=40)])
    with simulated(site, one_round("tsp-only", rest_s=0)) as sim:
        sim.chips["a"].wake = lambda: None
        sim.timeline.run_for(12 * 3_600_000)
        assert 60 < sim.world.bodies["a"].received_j < 85
        assert sim.result()["violations"] == []


def test_a_stop_outlasts_the_daemon_and_the_round_goes_on_after_its_release():
    with simulated(line_site(), one_round("tsp-only")) as sim:
        run_until(sim, lambda: charging(sim))
        sim.daemon.service.obey(Operator("stop"))
        sim.timeline.run_for(20)
        assert not sim.world.bodies["r0"].coil_on
        sim.daemon.crash(3000)
        sim.chips["r0"].reset()
        commands = len(sim.tape.of(Commanded))
        sim.timeline.run_for(120_000)
        assert len(sim.tape.of(Commanded)) == commands
        assert all(each["stopped"] for each in sim.daemon.status()["devices"])
        sim.daemon.service.obey(Operator("resume"))
        sim.daemon.turn()
        result = finish(sim)
    assert result["violations"] == []
    assert list(sim.scorer.scores[0].gained_j.values()) == pytest.approx([40] * 3, abs=2)


def test_a_late_copy_of_a_released_stop_is_released_too():
    with simulated(line_site(), one_round("tsp-only"), faults=["stop=3@5"]) as sim:
        sim.timeline.run_for(15_000)
        stop = next(each for each in sim.tape.of(Publish) if each.topic == "wcv/1/to/r0/stop")
        sim.network.publish(stop.topic, stop.payload)
        assert finish(sim)["measured_value"] > 2.9
    assert not sim.tape.said("reports a stop")


def test_a_button_on_one_device_stops_them_all():
    with simulated(chain_site()) as sim:
        run_until(sim, lambda: sim.world.bodies["a"].ports_on)
        sim.chips["r0"].circuit.button_pressed = True
        sim.chips["r0"].wake()
        sim.timeline.run_for(50)
        assert not sim.world.bodies["a"].ports_on
        assert sim.daemon.status()["stop_cause"] == "the stop button of r0"


def press(sim, name, down):
    sim.chips[name].circuit.button_pressed = down
    sim.chips[name].wake()
    sim.timeline.run_for(3000)


def resume(sim):
    sim.daemon.service.obey(Operator("resume"))
    sim.daemon.turn()
    sim.timeline.run_for(3000)


def test_letting_go_of_a_button_held_through_a_resume_starts_nothing():
    with simulated(line_site(), one_round("tsp-only")) as sim:
        run_until(sim, lambda: sim.world.bodies["r0"].motors_on)
        press(sim, "r0", True)
        resume(sim)
        sim.world.settle()
        moving_j = sim.world.bodies["r0"].moving_j
        press(sim, "r0", False)
        sim.timeline.run_for(60_000)
        sim.world.settle()
        assert sim.world.bodies["r0"].moving_j == pytest.approx(moving_j)
        resume(sim)
        assert finish(sim)["measured_value"] > 2.9


def test_a_release_that_was_waiting_for_a_device_does_not_undo_a_later_press():
    with simulated(
        line_site(), one_round("tsp-only"), faults=["stop=5@5", "silent:r0=20@7"]
    ) as sim:
        sim.timeline.run_for(12_000)
        press(sim, "r0", True)
        press(sim, "r0", False)
        sim.timeline.run_for(60_000)
        assert sim.daemon.status()["stop_cause"] == "the stop button of r0"


def test_a_rover_with_no_tracker_goes_on_once_a_person_has_put_it_home():
    site = line_site(position_fixes=False)
    with simulated(site, one_round("tsp-only", rest_s=0), faults=["reboot:r0@6"]) as sim:
        assert finish(sim)["vehicles"]["r0"]["from_home_m"] > 0.5
        chassis = sim.world.bodies["r0"].chassis
        chassis.x_m = chassis.y_m = chassis.heading_rad = 0
        sim.daemon.service.obey(Operator("placed", "r0"))
        assert finish(sim, 2)["measured_value"] > 2.9


def test_replayed_commands_move_nothing():
    """https://github.com/OpenZWave/Zwave2Mqtt/issues/462"""
    with simulated(chain_site(), one_round(rest_s=1e5)) as sim:
        finish(sim)
        bodies = sim.world.bodies.values()
        before = [(body.sent_j, body.moving_j) for body in bodies]
        for restarted in (False, True):
            for chip in sim.chips.values() if restarted else ():
                chip.reset()
            sim.timeline.run_for(4000)
            for message in sim.tape.of(Publish):
                link = sim.network.links[message.topic[: message.topic.rfind("/") + 1]]
                if not message.topic.endswith("fix"):
                    link.arrive(message.topic, message.payload, restarted)
                    link.arrive(message.topic, message.payload)
            sim.timeline.run_for(4000)
        sim.world.settle()
        assert [(body.sent_j, body.moving_j) for body in bodies] == before


@pytest.mark.parametrize("jump_s", [-20_000, 20_000])
def test_a_jump_of_the_wall_clock_changes_nothing(jump_s):
    """https://github.com/meshtastic/framework-portduino/issues/78"""
    _, steady = played(chain_site())
    _, jumped = played(chain_site(), faults=[f"clock-jump={jump_s}@10"])
    assert jumped.tape.of(Publish) == steady.tape.of(Publish)


@pytest.mark.parametrize("seed", range(20))
def test_random_faults_never_break_a_rule(seed):
    assert trial(seed)[0] == []
