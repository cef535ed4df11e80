"""What can go wrong in a simulation, and making it do so. docs/simulator.md lists the kinds."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from wcv.daemon.events import Operator
from wcv.sim.cpython import CPythonChip
from wcv.sim.simulation import Simulation
from wcv_protocol import topics

_SECOND_LOOK_MS = 120_000
_OBSTACLE_RADIUS_M, _OBSTACLE_GAP_M = 0.1, 0.3


@dataclass(frozen=True)
class Fault:
    kind: str
    device: str
    amount: float
    at_s: float

    def __str__(self) -> str:
        amount = f"={self.amount:.12g}" if math.isfinite(self.amount) else ""
        return f"{self.kind}{':' * bool(self.device)}{self.device}{amount}@{self.at_s:.12g}"


# Begins a fault. If it can be mended, it returns the way to do so.
Mend = Callable[[], object]
Begin = Callable[[Simulation, Fault], Mend | None]


@dataclass(frozen=True)
class Kind:
    """`amount` is the default. For a fault that can be mended, it is the seconds until then."""

    begin: Begin
    amount: float = math.inf
    targets: Literal["", "devices", "vehicles", "nodes", "pads"] = ""
    unit: Literal["seconds", "chance", "factor", "metres"] = "seconds"
    # It acts inside the firmware's process or the virtual network.
    needs_virtual: bool = False
    # It sets a true value of the rig, and is never drawn at random.
    hidden_value: bool = False
    # It is over at once, and so takes no amount.
    instant: bool = False

    @property
    def from_start(self) -> bool:
        return self.unit != "seconds"


def _message_chance(sim: Simulation, fault: Fault) -> None:
    sim.message_faults.chances[fault.kind] = fault.amount


def _stall(sim: Simulation, fault: Fault) -> None:
    sim.message_faults.stalled_until_ms = sim.timeline.now_ms + round(1000 * fault.amount)


def _efficiency(sim: Simulation, fault: Fault) -> None:
    sim.world.efficiency_factor = fault.amount
    sim.world.rewire()


def _reach(sim: Simulation, fault: Fault) -> None:
    sim.world.set_reach(fault.amount)


def _pads(sim: Simulation, fault: Fault) -> None:
    sim.world.scatter_pads(fault.amount)


def _gyro_scale(sim: Simulation, fault: Fault) -> None:
    sim.world.set_gyro_scale(fault.amount)


def _broker_restart(sim: Simulation, _: Fault) -> Mend:
    if sim.own_broker:
        sim.own_broker.close()
        return sim.own_broker.start
    sim.network.set_up(False)
    return partial(sim.network.set_up, True)


def _reboot(sim: Simulation, fault: Fault) -> None:
    sim.chips[fault.device].reset()


def _exception(sim: Simulation, fault: Fault) -> None:
    chip = sim.chips[fault.device]
    assert isinstance(chip, CPythonChip)
    if chip.running and chip.device.radio_wanted():
        chip.raise_in_firmware(KeyboardInterrupt() if fault.kind == "ctrl-c" else MemoryError())
        sim.world.judge.note_crash(fault.device)


def _silent(sim: Simulation, fault: Fault) -> Mend:
    sim.network.set_in_reach(fault.device, False)
    return partial(sim.network.set_in_reach, fault.device, True)


def _meter_stuck(sim: Simulation, fault: Fault) -> Mend:
    def stick(stuck: bool) -> None:
        sim.world.bodies[fault.device].settle()
        sim.world.judge.note_meter(fault.device, failed=stuck)
        for monitor in sim.chips[fault.device].circuit.monitors.values():
            monitor.stuck = stuck

    stick(True)
    return partial(stick, False)


def _meter_reset(sim: Simulation, fault: Fault) -> None:
    for chip in sim.chips[fault.device].circuit.chips.values():
        chip.reset()


def _wheels(sim: Simulation, fault: Fault) -> Mend:
    circuit = sim.chips[fault.device].circuit

    def spoil(spoilt: bool) -> None:
        chassis = circuit.body.chassis
        assert chassis is not None
        circuit.body.settle()
        if fault.kind == "slip":
            chassis.left.slipping = chassis.right.slipping = spoilt
        else:
            chassis.left.blocked = spoilt
        circuit.drive_wheels()

    spoil(True)
    return partial(spoil, False)


def _gyro_stuck(sim: Simulation, fault: Fault) -> Mend:
    gyro = sim.chips[fault.device].circuit.gyro
    assert gyro is not None
    gyro.stuck = True
    return partial(setattr, gyro, "stuck", False)


def _unseen(sim: Simulation, fault: Fault) -> Mend:
    sim.world.unseen.add(fault.device)
    return partial(sim.world.unseen.discard, fault.device)


def _obstacle(sim: Simulation, fault: Fault) -> Mend:
    body = sim.world.bodies[fault.device]
    assert body.chassis is not None
    body.settle()
    place = body.chassis.ahead(body.chassis.radius_m + _OBSTACLE_GAP_M + _OBSTACLE_RADIUS_M)
    return partial(sim.world.remove_obstacle, sim.world.add_obstacle(*place, _OBSTACLE_RADIUS_M))


def _disconnect(sim: Simulation, fault: Fault) -> Mend:
    broken = sim.world.cut_off if fault.kind == "cable" else sim.world.dead_pads

    def mend() -> None:
        broken.discard(fault.device)
        sim.world.rewire()

    broken.add(fault.device)
    sim.world.rewire()
    return mend


def _daemon_crash(sim: Simulation, fault: Fault) -> None:
    if sim.daemon:
        sim.daemon.crash(round(1000 * fault.amount))


def _clock_jump(sim: Simulation, fault: Fault) -> None:
    if sim.daemon:
        sim.daemon.wall_offset_s += fault.amount


def _stop(sim: Simulation, fault: Fault) -> None:
    """An operator's stop, which waits for a crashed daemon to come back."""
    if sim.daemon and not sim.daemon.up:
        sim.timeline.after(1000, partial(_stop, sim, fault))
    elif sim.daemon:
        sim.daemon.obey(Operator("stop"))
        sim.timeline.after(round(1000 * fault.amount), partial(_release, sim))


def _device_stop(sim: Simulation, fault: Fault) -> Mend:
    """A stop that goes straight to one device, so that only its own latch can hold it."""
    sim.network.publish(topics.topic(topics.TO, fault.device, "stop"), b"{}")
    return partial(_release, sim)


def _release(sim: Simulation) -> None:
    if sim.daemon and not sim.daemon.up:
        sim.timeline.after(1000, partial(_release, sim))
    elif sim.daemon:
        sim.daemon.obey(Operator("resume"))
        sim.timeline.after(_SECOND_LOOK_MS, partial(_release_again, sim))


def _release_again(sim: Simulation) -> None:
    """A device whose stop the daemon hears of only after the release stops the testbed anew."""
    daemon = sim.daemon
    if daemon and (not daemon.up or daemon.status()["stop_cause"].endswith("reports a stop")):
        _release(sim)


_BY_CHANCE = Kind(_message_chance, 0.1, unit="chance")

KINDS = {
    **dict.fromkeys(("loss", "repeat", "late", "reorder"), _BY_CHANCE),
    "retained": Kind(_message_chance, 0.1, unit="chance", needs_virtual=True),
    "stall": Kind(_stall, 8),
    "efficiency": Kind(_efficiency, 0.8, unit="factor"),
    "reach": Kind(_reach, 0.006, unit="metres", hidden_value=True),
    "pads": Kind(_pads, 0.01, unit="metres", hidden_value=True),
    "gyro-scale": Kind(_gyro_scale, 1.03, unit="factor", hidden_value=True),
    "broker-restart": Kind(_broker_restart, 5),
    "reboot": Kind(_reboot, targets="devices", instant=True),
    "exception": Kind(_exception, targets="devices", instant=True, needs_virtual=True),
    "ctrl-c": Kind(_exception, targets="devices", instant=True, needs_virtual=True),
    "silent": Kind(_silent, targets="devices", needs_virtual=True),
    "meter-stuck": Kind(_meter_stuck, targets="devices"),
    "meter-reset": Kind(_meter_reset, targets="devices", instant=True),
    "wheel": Kind(_wheels, targets="vehicles"),
    "slip": Kind(_wheels, targets="vehicles"),
    "gyro-stuck": Kind(_gyro_stuck, targets="vehicles"),
    "unseen": Kind(_unseen, targets="vehicles"),
    "obstacle": Kind(_obstacle, targets="vehicles"),
    "cable": Kind(_disconnect, targets="nodes"),
    "dock": Kind(_disconnect, targets="pads"),
    "daemon-crash": Kind(_daemon_crash, 5),
    "clock-jump": Kind(_clock_jump, 7200),
    "stop": Kind(_stop, 10),
    "device-stop": Kind(_device_stop, 10, targets="devices", needs_virtual=True),
}
