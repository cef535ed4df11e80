"""Energy that crosses long chains of sleeping or full relays."""

from itertools import pairwise

import pytest

from tests.daemon.played import Lab
from tests.sim.rigs import finish, played, simulated
from tests.sites import node, site_of
from wcv.daemon.events import Booked, ByHand
from wcv.daemon.messages import Send
from wcv.daemon.requests import ChargeRequest
from wcv.daemon.steps.transfer import Transfer

# RMES sends the far node's 70 J over four cables.
ARRIVING_J = pytest.approx(70 * 0.98**4, rel=0.03)


def chain(name, y, relay_j, **keys):
    """A dock, three relays that want nothing, and a needy node at the far end."""
    hidden = {"reachable": False, **keys}
    nodes = [
        node(f"{name}0", 2, y, energy_j=50, demand_j=0, **keys),
        *(
            node(f"{name}{at}", 2 + at, y, energy_j=relay_j, demand_j=0, **hidden)
            for at in (1, 2, 3)
        ),
        node(f"{name}4", 6, y, demand_j=70, **hidden),
    ]
    return nodes, [{"nodes": [a["id"], b["id"]], "efficiency": 0.98} for a, b in pairwise(nodes)]


def test_relays_take_no_long_sleep_between_their_moves():
    nodes, links = chain("a", 0, 60, sleep_s=900)
    result, sim = played(site_of(nodes, links=links))
    assert sim.scorer.scores[0].gained_j["a4"] == ARRIVING_J
    # One sleep passes before the nodes hear of the plan.
    assert result["simulated_s"] < 2 * 900


def test_nearly_full_relays_lend_rather_than_trickle():
    nodes, links = chain("a", 0, 96)
    result, sim = played(site_of(nodes, links=links))
    assert sim.scorer.scores[0].gained_j["a4"] == ARRIVING_J
    sends = [each for each in sim.tape.of(Booked) if each.kind == "send"]
    assert {each.device for each in sends if each.amount > 50} >= {"a1", "a2", "a3"}
    # Through 4 J of room, each of the four cables would need 18 sends.
    assert len(sends) < 4 * 6
    assert all(result["nodes"][f"a{at}"]["energy_j"] > 93 for at in (1, 2, 3))


@pytest.mark.slow
def test_relays_lend_only_when_repayment_is_at_hand_and_never_all_they_have():
    (near, near_links), (far, far_links) = chain("a", 0, 99), chain("b", 8, 99)
    relays = [f"{name}{at}" for name in "ab" for at in (1, 2, 3)]
    with simulated(site_of(near + far, links=near_links + far_links)) as sim:
        bodies, lowest_j, early_loans = sim.world.bodies, [], set()

        def watch():
            lowest_j.append(min(bodies[name].energy_j for name in relays))
            for name in relays:
                if bodies[name].energy_j < 90 and not bodies[f"{name[0]}0"].from_rovers_j:
                    early_loans.add(name)

        sim.timeline.every(1000, watch)
        result = finish(sim)
    assert result["measured_value"] == pytest.approx(result["planned_value"], rel=0.03)
    assert 30 < min(lowest_j) < 90
    assert not early_loans


@pytest.mark.parametrize(
    ("outcome", "received_j", "headway"),
    [("done", 40, True), ("full", 39, True), ("full", 0.1, False), ("no-load", 39, False)],
)
def test_filling_a_store_early_is_no_failure_unless_nothing_went_in(outcome, received_j, headway):
    move = Transfer("b", "a", Send(budget_mj=0, port=0), wanted_j=40, efficiency=1, spare_j=100)
    move.outcome, move.received_j = outcome, received_j
    assert move.made_headway == headway


@pytest.mark.parametrize("sent_j", [2, 0])
def test_a_receiver_that_falls_silent_is_booked_what_its_sender_metered(sent_j):
    """Its last report is older than the charge. With no acknowledgement, nothing is sent at all."""
    lab = Lab()
    lab.say("r0", x_mm=1000, y_mm=1000, energy_mj=900_000)
    lab.say("a", energy_mj=5000)
    lab.handle(ByHand(ChargeRequest(node="a", joules=6)))
    lab.wait(1)
    lab.end("r0", "done", x_mm=1000, y_mm=1000)
    if sent_j:
        lab.say("a", "ack", id=1)
        lab.end("r0", "no-load", moved_j=sent_j)
    lab.wait(60)
    booked = next(each for each in lab.effects if type(each) is Booked and each.device == "a")
    assert (booked.amount, booked.metered) == (sent_j, False)
