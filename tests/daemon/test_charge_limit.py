"""`max_charge_j` holds even where the node did not meter what it received."""

import pytest

from tests.daemon.played import Lab
from tests.sites import node, rover, site_of
from wcv.daemon.events import Booked, ByHand, Operator, Remember
from wcv.daemon.requests import ChargeRequest

SITE = site_of(
    [node("a", 1, 1, efficiency=0.8)],
    [rover(max_charge_j=20, power_w=4, hardware={"coil_reach_m": 0.008})],
)
AT_THE_NODE = {"x_mm": 1000, "y_mm": 1000, "energy_mj": 900_000}


def charging(*, flat=False):
    """The rover stands at the node, and has just been told to give it all that it may."""
    lab = Lab(site=SITE)
    lab.say("r0", "presence", state="online", can="pads")
    lab.say("r0", **AT_THE_NODE)
    lab.say("a", energy_mj=0 if flat else 20_000)
    if flat:
        lab.say("a", "presence", state="flat")
    lab.handle(ByHand(ChargeRequest(node="a")))
    lab.wait(1)
    lab.end("r0", "done", **AT_THE_NODE)
    if not flat:
        lab.say("a", "ack", id=1)
    lab.wait(1)
    return lab


def booked_j(lab):
    return sum(each.amount for each in lab.effects if type(each) is Booked and each.device == "a")


def counted_j(lab):
    written = (each for each in lab.effects if type(each) is Remember and each.value)
    accounts = [each.value for each in written if each.key == "errand/1/accounts"]
    return accounts[-1]["charged_j"].get("a", 0)


def test_after_a_restart_of_the_node_the_rovers_meter_says_what_is_left_of_the_limit():
    lab = charging()
    lab.say("a", boot=2, up_ms=10, energy_mj=29_000)
    lab.end("r0", "cancelled", moved_j=15, **AT_THE_NODE)
    lab.wait(3)
    lab.end("r0", "done", **AT_THE_NODE)
    assert booked_j(lab) == pytest.approx(9, abs=0.1)
    first, *_, last = (each["budget_mj"] for each in lab.sent("a", "receive"))
    assert (first, last) == (20_000, 20_000 - 0.8 * 15_000)


def test_a_blind_charge_that_a_stop_cuts_short_counts_in_full():
    lab = charging(flat=True)
    lab.say("a", boot=2, up_ms=10, energy_mj=100)
    lab.handle(Operator("stop"))
    lab.wait(1)
    lab.end("r0", "stopped", moved_j=1, **AT_THE_NODE)
    lab.wait(1)
    may_arrive_j = 0.8 * lab.sent("r0", "charge")[0]["budget_mj"] / 1000
    assert booked_j(lab) < 0.2
    assert counted_j(lab) == pytest.approx(may_arrive_j, rel=0.04)


def test_a_blind_charge_that_finds_no_pad_is_no_gain_but_may_have_touched_it():
    lab = charging(flat=True)
    lab.end("r0", "no-dock", moved_j=1, **AT_THE_NODE)
    assert (booked_j(lab), counted_j(lab)) == (0, pytest.approx(0.8))


def test_a_search_for_the_pad_alone_leaves_room_for_what_it_may_give():
    lab = charging()
    lab.end("r0", "no-dock", **AT_THE_NODE)
    lab.end("a", "cancelled")
    lab.wait(3)
    lab.end("r0", "done", **AT_THE_NODE)
    assert lab.sent("r0", "charge")[-1]["probe_only"]
    lab.end("r0", "done", moved_j=3, **AT_THE_NODE)
    assert booked_j(lab) == 0
    assert lab.sent("a", "receive")[-1]["budget_mj"] <= 20_000 - 0.8 * 4 * 450
