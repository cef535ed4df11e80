"""On-demand policies in the daemon, and planners that hang or raise."""

import math
import time
from contextlib import closing
from queue import SimpleQueue

import pytest

from tests.sim.rigs import run_until, simulated
from tests.sites import node, site_of
from wcv.daemon import background
from wcv.daemon.events import Commanded, PlanWanted, RoverNow, Situation
from wcv.daemon.options import policy_for
from wcv.logs.recorder import Recorder
from wcv.logs.replaying import Replay
from wcv.plans import Transfer
from wcv.policies.interface import Charge, Wait
from wcv.sim.faults import inflict, parse_faults
from wcv.sim.simulation import Setup, Simulation

SMALL = {"capacity_j": 30, "low_j": 12}
SITE = site_of([node("far", 9, 0, energy_j=10, **SMALL), node("near", 2, 1, energy_j=14, **SMALL)])


def charged(sim):
    return list(dict.fromkeys(c.device for c in sim.tape.of(Commanded) if c.kind == "receive"))


@pytest.mark.parametrize(("name", "order"), [("fcfs", ["far", "near"]), ("njnp", ["near", "far"])])
def test_a_policy_serves_requests_and_may_turn_a_driving_rover(name, order):
    with simulated(SITE, policy_for(SITE, None, "best", on_demand=name)) as sim:
        bodies = sim.world.bodies
        run_until(sim, lambda: bodies["r0"].home_m() > 0.2)
        bodies["near"].energy_j = 9
        sim.chips["near"].reset()
        run_until(sim, lambda: sim.tape.said("r0 is home"))
        assert charged(sim) == order
        assert all(bodies[each].energy_j > 28.5 for each in order)
        assert sim.result()["violations"] == []


def test_a_rover_goes_on_to_the_next_request_without_delay():
    site = site_of([node("a", 1, 0, energy_j=5, **SMALL), node("b", 0, 1, energy_j=9, **SMALL)])
    with simulated(site, policy_for(site, None, "fcfs")) as sim:
        run_until(sim, lambda: sim.tape.said("r0 charged"))
        charged_ms = sim.timeline.now_ms
        run_until(sim, lambda: sim.tape.said("drives to a") and sim.tape.said("drives to b"))
        assert sim.timeline.now_ms - charged_ms < 2500


def test_a_node_that_cannot_be_charged_does_not_keep_the_rover_from_the_others():
    site = site_of([node("a", 1, 0, energy_j=5, **SMALL), node("b", 0, 1, energy_j=9, **SMALL)])
    with simulated(site, policy_for(site, None, "njnp")) as sim:
        run_until(sim, lambda: sim.tape.of(Commanded))
        first, second = ("a", "b") if sim.tape.said("drives to a") else ("b", "a")
        inflict(sim, parse_faults([f"dock:{first}@0"], site, 0))
        run_until(sim, lambda: sim.world.bodies[second].energy_j > 28)
        assert sim.world.bodies[first].received_j == 0


def test_a_users_function_runs_survives_its_own_errors_and_is_replayed_as_recorded(tmp_path):
    site = site_of([node("a", 1, 0, energy_j=60), node("b", 2, 0)], sharing={"range_m": 2})
    orders = [Transfer(path=("a", "b"), send_j=6), Wait(10), Charge("b", 4), Charge("nobody")]

    def scripted(state, rover):
        return orders.pop(0)

    setup = Setup(policy_for(site, None, "best", on_demand=scripted))
    with Simulation(site, setup, [Recorder(tmp_path / "log")]) as sim:
        sim.timeline.run_for(90_000)
        assert sim.world.bodies["b"].received_j == pytest.approx(10, abs=0.7)
        assert "no node 'nobody'" in sim.daemon.status()["alerts"]["policy"]
        sim.timeline.run_for(610_000)
        assert "IndexError" in sim.daemon.status()["alerts"]["policy"]
        assert sim.world.bodies["r0"].home_m() < 0.05
    replayed = Replay(tmp_path / "log").result()
    assert (replayed["decisions"] > 50, replayed["differences"]) == (True, [])


def test_an_endless_charge_fills_the_node_and_an_id_that_is_no_text_is_an_alert():
    orders = [Charge("near", math.inf), Charge(["far"])]
    with simulated(SITE, policy_for(SITE, None, "best", on_demand=lambda *_: orders.pop(0))) as sim:
        run_until(sim, lambda: sim.tape.said("the policy failed"))
    assert sim.tape.said("""the site has no node "['far']\"""")
    assert sim.world.bodies["near"].energy_j > 28.5


def hanging(state, rover):
    time.sleep(3600)


@pytest.mark.slow
def test_a_planner_that_hangs_is_ended_and_the_next_question_is_answered(monkeypatch):
    monkeypatch.setattr(background, "GRACE_S", 0.5)
    rovers = [RoverNow("r0", (0, 0), 1000, None)]
    now = Situation("r0", 0, [10, 14], [0, 0], [True, True], [0, 1], rovers)
    hangs = policy_for(SITE, None, "best", on_demand=hanging, time_limit_s=0.1)
    answers = SimpleQueue()
    with closing(background.BackgroundPlanner()) as planner:
        planner(PlanWanted(1, SITE, hangs, now), answers.put)
        planner(PlanWanted(2, SITE, policy_for(SITE, None, "fcfs"), now), answers.put)
        assert "no answer in 0.7 s" in answers.get(timeout=200).error
        assert answers.get(timeout=200).instruction.path == ("far",)
