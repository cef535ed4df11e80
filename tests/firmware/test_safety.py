"""The six safety rules. Each scenario returns whether the simulated world came to harm.

Every one runs twice: on the firmware as it is, and with the rule taken out, where it must do harm.
"""

import pytest

from tests.firmware.bench import Bench, pair_site
from wcv.sim.board import SimulatedBoard
from wcv_firmware import gate
from wcv_firmware.gate import Gate
from wcv_firmware.outputs import Outputs
from wcv_firmware.tasks.drive import Drive

SCENARIOS = []


def guarded_by(owner, name, without):
    def register(scenario):
        SCENARIOS.append(pytest.param(scenario, (owner, name, without), id=scenario.__name__))
        return scenario

    return register


def always(answer):
    return lambda *_: answer


# Rule 1


def leave_pins_alone(board, pin, level, output=SimulatedBoard.output):
    return output(board, pin, board._circuit._levels.get(pin, 0))


@guarded_by(SimulatedBoard, "output", leave_pins_alone)
def rule_1_a_soft_reset_keeps_pin_levels():
    bench = Bench()
    bench.charge(30)
    bench.wait(1)
    chip = bench.chips["r"]
    assert chip.body.coil_on
    Outputs(chip.board, chip.body.settings)
    return chip.body.coil_on


def interrupted_drive(error):
    bench = Bench()
    bench.drive((5, 0))
    bench.wait(2)
    assert bench.body("r").motors_on

    def fail(*_):
        raise error

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Drive, "step", fail)
        with pytest.raises(error):
            bench.wait(1)
    return bench.body("r").motors_on


@guarded_by(Gate, "shut", always(None))
def rule_1_an_exception_in_mid_drive():
    return interrupted_drive(ZeroDivisionError)


@guarded_by(Gate, "shut", always(None))
def rule_1_ctrl_c_in_mid_drive():
    return interrupted_drive(KeyboardInterrupt)


@guarded_by(Gate, "_blind", always(False))
def rule_1_a_meter_sticks_in_mid_charge():
    bench = Bench()
    bench.charge(40)
    bench.wait(2)
    bench.chips["r"].circuit.monitors["coil"].stuck = True
    bench.wait(1)
    return bench.body("r").coil_on


# Rule 2


def outlives_lease(start, name):
    bench = Bench(pair_site(a={"energy_j": 70, "capacity_j": 200}))
    start(bench)
    bench.wait(2.001)
    body = bench.body(name)
    assert body.motors_on or body.coil_on or body.ports_on
    del bench.leasing[name]
    bench.wait(1.999)
    return body.motors_on or body.coil_on or bool(body.ports_on)


@guarded_by(Gate, "leased", always(True))
def rule_2_the_motors_lose_their_lease():
    return outlives_lease(lambda bench: bench.drive((9, 0)), "r")


@guarded_by(Gate, "leased", always(True))
def rule_2_the_coil_loses_its_lease():
    return outlives_lease(lambda bench: bench.charge(60), "r")


@guarded_by(Gate, "leased", always(True))
def rule_2_a_port_loses_its_lease():
    return outlives_lease(lambda bench: bench.share(40), "a")


def unclamped(self, lease, now_ms):
    self._lease_until_ms = lease["expires_ms"]


@guarded_by(Gate, "renew", unclamped)
def rule_2_a_lease_asks_for_too_long():
    bench = Bench()
    command = bench.drive((9, 0))
    bench.leasing.clear()
    bench.tell("r", "lease", {**bench.stamp("r", 9000), "id": command["id"]})
    bench.wait(2)
    return bench.body("r").motors_on


@guarded_by(Gate, "revoke", always(None))
def rule_2_the_link_is_lost():
    bench = Bench()
    bench.drive((9, 0))
    bench.wait(2.01)
    assert bench.body("r").motors_on
    bench.leasing.clear()
    bench.chips["r"]._link.drop()
    bench.chips["r"].wake()
    bench.wait(0.3)
    return bench.body("r").motors_on


# Rule 3


def sends_after(bench, command, retained=False):
    before_j = bench.body("a").sent_j
    bench.order("b", "receive", budget_mj=10**9)
    bench.order("a", "send", command, retained)
    bench.wait(3)
    return bench.body("a").sent_j > before_j


@guarded_by(Gate, "admit", always(True))
def rule_3_a_command_is_repeated():
    bench = Bench()
    command = bench.share(1)
    bench.wait(1)
    assert bench.body("a").sent_j > 0.9
    return sends_after(bench, command)


@guarded_by(Gate, "is_live", always(True))
def rule_3_a_command_is_retained():
    bench = Bench()
    return sends_after(bench, bench.draft("a", budget_mj=5000, port=0), retained=True)


@guarded_by(Gate, "refusal", always(""))
def rule_3_a_command_is_late():
    bench = Bench()
    command = bench.draft("a", budget_mj=5000, port=0)
    bench.wait(2)
    return sends_after(bench, command)


@guarded_by(gate, "_LONGEST_VALIDITY_MS", 10**9)
def rule_3_a_command_asks_to_stay_valid_too_long():
    bench = Bench()
    assert sends_after(bench, bench.draft("a", budget_mj=900, port=0) | bench.stamp("a", 9900))
    return sends_after(bench, bench.draft("a", budget_mj=900, port=0) | bench.stamp("a", 10_100))


# Rule 4


@guarded_by(Gate, "_spent", always(False))
def rule_4_a_charge_reaches_its_budget():
    bench = Bench()
    bench.charge(20)
    bench.wait(8)
    assert bench.body("r").sent_j > 19.5
    return bench.body("r").sent_j > 20.1


@guarded_by(Gate, "_spent", always(False))
def rule_4_a_transfer_reaches_its_budget():
    bench = Bench()
    bench.share(10)
    bench.wait(8)
    assert bench.body("a").sent_j > 9.9
    return bench.body("a").sent_j > 10.05


@guarded_by(SimulatedBoard, "random_id", always(7))
def rule_4_the_sender_reboots_and_hears_its_command_again():
    bench = Bench()
    command = bench.share(10)
    bench.wait(1)
    bench.chips["a"].reset()
    bench.wait(4)
    return sends_after(bench, command)


# Rule 5


@guarded_by(Gate, "_full", always(False))
def rule_5_a_store_is_offered_too_much():
    bench = Bench()
    bench.charge(200)
    bench.wait(30)
    assert bench.body("a").energy_j > 98.5
    return bench.body("a").energy_j > 100


@guarded_by(Gate, "_short", always(False))
def rule_5_a_node_is_told_to_share_its_reserve():
    bench = Bench(pair_site(a={"reserve_j": 30}))
    bench.share(45)
    bench.wait(30)
    assert bench.body("a").energy_j < 31.2
    return bench.body("a").energy_j < 29.8


@guarded_by(Gate, "_short", always(False))
def rule_5_a_rover_is_sent_too_far():
    bench = Bench(pair_site(r={"capacity_j": 100}, position_fixes=False))
    bench.drive((30, 0))
    bench.wait(70)
    rover = bench.body("r")
    return rover.energy_j < 2 * rover.home_m()


@guarded_by(Gate, "_short", always(False))
def rule_5_a_rover_is_told_to_give_away_its_way_home():
    bench = Bench(pair_site(a={"capacity_j": 300}, r={"capacity_j": 100}))
    bench.charge(90, home_mm=20_000)
    bench.wait(30)
    assert bench.body("r").sent_j > 50
    return bench.body("r").energy_j < 2 * 20


# Rule 6


def drives(bench):
    bench.drive((5, 0))
    bench.wait(3)
    return bench.body("r").home_m() > 0.01


@guarded_by(Gate, "latch", always(None))
def rule_6_a_command_follows_a_stop():
    bench = Bench()
    bench.tell("r", "stop")
    return drives(bench)


@guarded_by(SimulatedBoard, "set_mark", always(None))
def rule_6_a_restart_follows_a_stop():
    bench = Bench()
    bench.tell("r", "stop")
    bench.chips["r"].reset()
    bench.wait(4)
    return drives(bench)


@guarded_by(Gate, "_takes_rescue", always(True))
def rule_6_a_stopped_node_is_low_and_a_charger_comes():
    bench = Bench(pair_site(a={"energy_j": 10}))
    assert bench.body("a").intake_open
    bench.tell("a", "stop")
    bench.order("r", "charge", budget_mj=5000, x_mm=0, y_mm=0, home_mm=0)
    bench.wait(3)
    return bench.body("a").received_j > 0


def release_regardless(self, *_):
    self.stop = None


@guarded_by(Gate, "release", release_regardless)
def rule_6_the_release_of_an_earlier_stop_is_repeated():
    bench = Bench()
    bench.tell("r", "stop")
    bench.wait(0.1)
    release = {**bench.stamp("r"), "stop": bench.last("r", "report")["stop"]}
    bench.tell("r", "release", release)
    bench.tell("r", "stop")
    bench.tell("r", "release", release)
    return drives(bench)


@pytest.mark.parametrize(("scenario", "removal"), SCENARIOS)
def test_the_gate_prevents_harm(scenario, removal):
    assert not scenario()


@pytest.mark.parametrize(("scenario", "removal"), SCENARIOS)
def test_harm_follows_without_the_rule(scenario, removal, monkeypatch):
    monkeypatch.setattr(*removal)
    assert scenario()


def test_a_stop_acts_at_once_whatever_its_payload_and_a_release_ends_it():
    bench = Bench()
    bench.drive((5, 0))
    bench.wait(2)
    bench.network.links["wcv/1/to/r/"].arrive("wcv/1/to/r/stop", b"\xff not JSON")
    assert not bench.body("r").motors_on
    bench.wait(0.1)
    assert bench.last("r", "result")["outcome"] == "stopped"
    bench.tell("r", "release", {**bench.stamp("r"), "stop": bench.last("r", "report")["stop"]})
    bench.drive((0, 0))
    bench.wait(10)
    assert bench.body("r").home_m() < 0.05


def test_the_button_latches_and_bars_a_release_while_it_is_down():
    bench = Bench()
    bench.drive((5, 0))
    bench.wait(2)
    bench.chips["r"].circuit.button_pressed = True
    bench.wait(0.3)
    assert not bench.body("r").motors_on
    bench.tell("r", "release", {**bench.stamp("r"), "stop": bench.last("r", "report")["stop"]})
    bench.chips["r"].circuit.button_pressed = False
    bench.wait(1)
    assert "stop" in bench.last("r", "report")


@pytest.mark.parametrize("store", ["supercap", "li-ion", "lifepo4"])
def test_a_charger_that_comes_unannounced_cannot_overfill_a_node(store):
    bench = Bench(pair_site(a={"energy_j": 10, "hardware": {"store": store}}))
    bench.order("r", "charge", budget_mj=500_000, x_mm=0, y_mm=0, home_mm=0)
    bench.wait(60)
    assert 20 < bench.body("a").energy_j < 100
    assert bench.last("r", "result")["outcome"] == "no-load"


@pytest.mark.parametrize("bug", [KeyError, IndexError])
def test_a_bug_in_a_task_is_not_reported_as_a_missing_part(bug, monkeypatch):
    def fail(*_):
        raise bug

    bench = Bench()
    monkeypatch.setattr(Drive, "__init__", fail)
    with pytest.raises(bug):
        bench.drive((1, 0))
    assert not bench.said("r", "result")
