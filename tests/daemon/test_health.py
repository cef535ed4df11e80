"""What the operator is told, and who may release a stop. The test plays the devices."""

import json

import pytest

from tests.daemon.played import SITE, Lab
from wcv.daemon.events import ByHand, Note, Operator, Received
from wcv.daemon.policy import Policy
from wcv.daemon.requests import DriveRequest
from wcv.logs.replaying import Replay
from wcv_protocol.frames import frame

AT_HOME = {"x_mm": 0, "y_mm": 0, "energy_mj": 900_000}


@pytest.fixture
def lab():
    return Lab()


def test_a_stop_counts_only_once_each_device_has_reported_that_very_stop(lab):
    """https://github.com/eclipse-paho/paho.mqtt.python/issues/895"""
    lab.say("r0")
    lab.handle(Operator("stop"))
    (first,) = lab.sent("r0", "stop")
    assert lab.core.status()["unconfirmed"] == ["r0", "a"]
    lab.say("r0", stop=7, stop_number=first["number"])
    assert (lab.core.status()["confirmed"], lab.core.status()["unconfirmed"]) == (["r0"], ["a"])
    lab.handle(Operator("resume"))
    lab.handle(Operator("stop"))
    lab.say("r0", stop=7, stop_number=first["number"])
    lab.wait(1)
    assert lab.core.status()["confirmed"] == []
    assert len(lab.sent("r0", "stop")) > 2


@pytest.mark.parametrize("number", [1, 4000, 5002])
def test_another_daemons_stop_is_never_released(lab, number):
    lab.handle(Operator("stop"))
    lab.handle(Operator("resume"))
    lab.say("r0", stop=7, stop_number=number)
    lab.wait(5)
    assert not lab.sent("r0", "release")
    assert "another program" in lab.core.status()["stop_cause"]


def test_two_boards_with_one_id_are_named_but_restarts_are_not_taken_for_them(lab):
    """https://github.com/knolleary/pubsubclient/issues/129"""
    for boot in range(1, 5):
        for up_ms in (1000, 31_000):
            lab.say("a", boot=boot, up_ms=up_ms)
            lab.wait(30)
    assert "two boards" not in lab.alerts()
    for up_ms in (1000, 31_000):
        lab.say("a", boot=4, up_ms=60_000 + up_ms)
        lab.say("a", boot=9, up_ms=up_ms)
        lab.wait(30)
    assert "two boards call themselves a" in lab.device("a")["troubles"][0]


def test_missing_messages_are_counted_but_late_ones_and_a_reconnection_are_not(lab):
    """https://github.com/pyserial/pyserial/issues/86"""
    lab.say("a")
    lab.wait(1)
    lab.say("a", "presence", skip=20, state="online")
    lab.say("a", skip=7)
    lab.say("a", seq=25)
    lab.say("a", seq=25)
    lab.wait(15)
    assert lab.device("a")["gaps"] == 6
    assert "messages of a are being lost" in lab.alerts()


@pytest.mark.parametrize("site", [None, SITE])
def test_a_replay_counts_missing_messages(site):
    report = b'{"boot":1,"seq":%d,"up_ms":%d,"last_id":0}'
    lines = [frame("wcv/1/from/a/report", report % (seq, 100 * seq)) for seq in (3, 4, 8, 9)]
    assert Replay(lines, site, replan=False).result()["gaps"] == {"a": 3}


def test_an_unknown_id_is_named_until_it_has_been_quiet_for_a_while(lab):
    for number in range(100):
        lab.say(f"n{number}")
    assert "'n0', which is not in the site" in lab.alerts()
    assert len(lab.core.status()["alerts"]) == 20
    lab.wait(700)
    assert "not in the site" not in lab.alerts()
    assert [each.kind for each in lab.effects if "'n0'" in getattr(each, "text", "")] == [
        "alert",
        "cleared",
    ]


def test_a_device_that_reports_and_never_acknowledges_is_named(lab):
    lab.say("r0", **AT_HOME)
    lab.handle(ByHand(DriveRequest(vehicle="r0", x=1, y=0)))
    for _ in range(8):
        lab.wait(2)
        lab.say("r0", **AT_HOME)
    assert "r0 reports, but acknowledges no command" in lab.alerts()
    lab.say("r0", "result", id=1, outcome="cancelled", moved_mj=0, on_ms=0, driven_mm=0)
    assert "acknowledges" not in lab.alerts()


def test_a_released_board_that_reports_more_than_its_store_holds_has_stale_settings(lab):
    lab.say("a", energy_mj=12_100)
    assert (lab.alerts(), lab.device("a")["fault"]) == ("", "")
    lab.say("a", energy_mj=20_000)
    assert "flash it again" in lab.alerts()


def test_readings_show_and_a_dead_sensor_is_named_without_making_its_node_faulty(lab):
    lab.say(
        "a", "reading", sensor="air", used_uj=9, quantity="temperature", unit="degC", milli=-1500
    )
    (reading,) = lab.device("a")["readings"]
    assert (reading["value"], reading["unit"]) == (-1.5, "degC")
    lab.say("a", "reading", sensor="air", used_uj=9, fault="no answer")
    device = lab.device("a")
    assert ([each["value"] for each in device["readings"]], device["fault"]) == ([None], "")
    assert device["troubles"] == ["a cannot read its sensor air: no answer"]


def test_a_fix_is_dated_back_by_its_age_and_by_its_delay_on_the_way(lab):
    lab.wait(10)
    lab.say("r0", **AT_HOME)
    for tracker_ms in (500, 1500, 2200):
        seen = {"x_mm": 1, "y_mm": 2, "age_ms": 80, "up_ms": tracker_ms, "error_mm": 3}
        lab.handle(Received("wcv/1/seen/r0/fix", json.dumps(seen).encode()))
        lab.wait(1)
    assert [fix["at_ms"] for fix in lab.sent("r0", "fix")] == [9920, 10_920, 11_620]
    assert [fix["age_ms"] for fix in lab.core.vehicle("r0", 13_000)["fixes"]] == [3080, 2080, 1380]


def test_a_rover_that_is_unsure_of_its_place_is_not_home(lab):
    lab.say("r0", **AT_HOME, error_mm=200)
    assert not lab.device("r0")["home"]
    lab.say("r0", **AT_HOME, error_mm=3, home=True)
    assert lab.device("r0")["home"]


@pytest.mark.parametrize("known", [True, False])
def test_a_silent_node_calls_the_rover_out_only_if_it_has_been_heard_before(lab, known):
    if known:
        lab.say("a", energy_mj=11_000)
    lab = lab.restarted(Policy(lead_s=0))
    for _ in range(3):
        lab.say("r0", **AT_HOME)
        lab.wait(25)
    assert lab.core.in_round == known
    assert any("1 of 1 nodes need" in n.text for n in lab.effects if isinstance(n, Note)) == known
