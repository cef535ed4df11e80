"""A board's wiring: what its pins switch, and what answers on its I2C bus."""

import errno
from random import Random

from wcv.boards.pins import analog_pins, device_pins
from wcv.boards.settings import role_of, shunts_ohm
from wcv.sim.body import Body
from wcv.sim.parts import hc_sr04, part_type
from wcv.sim.parts.drive import Drive
from wcv.sim.parts.gyro import Gyro
from wcv.sim.parts.power_monitor import PowerMonitor
from wcv.sim.parts.sensor import Sensor
from wcv.sim.world import World

TICKS_PERIOD = 1 << 30
_METER_ADDRESSES = {"store": 0x40, "coil": 0x41}
_STATION_SUPPLY_V = 12.0
# A site may give a node more cables than its board has ports. The rest get imaginary pins.
_FIRST_SPARE_PIN = 100


class Circuit:
    """It is built from the site and the board's pin map, whatever settings the firmware holds."""

    def __init__(self, world: World, body: Body) -> None:
        self.body = body
        self.button_pressed = False
        chance, device = world.chance(f"{body.id} circuit"), body.device
        # Boards wrap their ticks after twelve days. These do so within the first minutes.
        self.wrap_at_ms = chance.randrange(5000, 200_000)
        self.pins = device_pins(device.hardware, role_of(device))
        if world.port_count(body.id):
            ports = self.pins.setdefault("ports", [])
            missing = world.port_count(body.id) - len(ports)
            ports += range(_FIRST_SPARE_PIN, _FIRST_SPARE_PIN + missing)
        self.monitors: dict[str, PowerMonitor] = {}
        self.chips: dict[int, PowerMonitor | Gyro] = {}
        self.sensors: dict[str, Sensor] = {}
        self.drive: Drive | None = None
        self.gyro: Gyro | None = None
        self.range_sensor: hc_sr04.Part | None = None
        self._world = world
        self._levels: dict[int, float] = {}
        self._on_bus: dict[int, Sensor] = {}
        self._on_pin: dict[int, Sensor] = {}
        self._fit_monitors(chance)
        if body.chassis:
            self._fit_drivetrain(chance)
        self._fit_sensors(chance)

    def _fit_monitors(self, chance: Random) -> None:
        device = self.body.device
        for name, shunt_ohm in shunts_ohm(self._world.site, device).items():
            measure = self._store_reading if name == "store" else self._coil_reading
            self.monitors[name] = self.chips[_METER_ADDRESSES[name]] = part_type(
                device.hardware.meter
            )(measure, shunt_ohm, self._world.timeline, chance)

    def _fit_drivetrain(self, chance: Random) -> None:
        world, drivetrain = self._world, self.body.device.hardware.drivetrain
        self.drive = Drive(self.body, self.pins)
        gyro: Gyro = part_type(drivetrain.gyro)(self.body, world.timeline, chance)
        self.gyro = self.chips[gyro.ADDRESS] = gyro
        if "trigger" in self.pins:
            self.range_sensor = part_type(drivetrain.range_sensor)(world, self.body, chance)

    def _fit_sensors(self, chance: Random) -> None:
        device = self.body.device
        pins = analog_pins(device.hardware, role_of(device))
        for stated in device.hardware.sensors:
            sensor: Sensor = part_type(stated.kind)(self._world, self.body, chance)
            self.sensors[stated.name] = sensor
            if sensor.ADDRESS is None:
                self._on_pin[pins[stated.name]] = sensor
            else:
                self._on_bus[stated.address or sensor.ADDRESS] = sensor

    def ticks_ms(self) -> int:
        return (self._world.timeline.now_ms - self.wrap_at_ms) % TICKS_PERIOD

    # Pins.

    def set_level(self, pin: int, level: float) -> None:
        """0 or 1, or a PWM duty in between."""
        if self._levels.get(pin, 0) == level:
            return
        self.body.settle()
        self._levels[pin] = level
        if self.drive and pin in self.drive.pins:
            self.drive_wheels()
        elif self.range_sensor and pin == self.pins["trigger"]:
            if not level:
                self.range_sensor.trigger()
        else:
            self._switch()

    def level(self, pin: int) -> int:
        """Inputs are pulled up. The stop button and the bumper hold theirs down until pressed."""
        if pin == self.pins.get("stop_button"):
            return self.button_pressed
        if pin == self.pins.get("bumper"):
            self.body.settle()
            return self._world.bumped(self.body)
        if self.range_sensor and pin == self.pins["echo"]:
            return self.range_sensor.echo_is_high()
        return int(self._levels.get(pin, 1))

    def release_pins(self) -> None:
        """A reset, a brownout or deep sleep: the pull-downs take over."""
        self.body.settle()
        self._levels.clear()
        self.drive_wheels()
        self._switch()

    def drive_wheels(self) -> None:
        if self.drive:
            self.drive.power(self._levels)
            self._world.watch(self.body)

    def counts(self, pin_a: int) -> int:
        assert self.drive is not None
        return self.drive.counts(pin_a)

    def time_pulse_us(self, pin: int, timeout_us: int) -> int:
        if self.range_sensor and pin == self.pins["echo"]:
            return self.range_sensor.time_pulse_us(timeout_us)
        return -2

    def analog_v(self, pin: int) -> float:
        return self._on_pin[pin].output_v() if pin in self._on_pin else 0.0

    def _switch(self) -> None:
        body, pins, level = self.body, self.pins, self._levels.get
        body.coil_on = "coil" in pins and bool(level(pins["coil"]))
        body.intake_open = "inhibit" in pins and not level(pins["inhibit"])
        body.ports_on = {port for port, pin in enumerate(pins.get("ports", ())) if level(pin)}
        self._world.rewire(body)

    # The I2C bus, with the methods of MicroPython's.

    def readfrom_mem(self, address: int, register: int, size: int) -> bytes:
        if address not in self.chips:
            raise OSError(errno.ENODEV)
        return self.chips[address].read(register, size)

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        if address not in self.chips:
            raise OSError(errno.ENODEV)
        self.chips[address].write(register, data)

    def readfrom(self, address: int, size: int) -> bytes:
        if address not in self._on_bus:
            raise OSError(errno.ENODEV)
        return self._on_bus[address].give(size)

    def writeto(self, address: int, data: bytes) -> None:
        if address not in self._on_bus:
            raise OSError(errno.ENODEV)
        self._on_bus[address].take(data)

    # What the chips sense.

    def _store_reading(self, from_ms: float, to_ms: float) -> tuple[float, float]:
        volts, store_w, _ = self._mean(from_ms, to_ms)
        return volts, store_w / volts

    def _coil_reading(self, from_ms: float, to_ms: float) -> tuple[float, float]:
        volts, _, out_w = self._mean(from_ms, to_ms)
        return volts, out_w / volts

    def _mean(self, from_ms: float, to_ms: float) -> tuple[float, float, float]:
        """The supply's volts, the power into the store, and the power out through the coil."""
        body = self.body
        body.settle()
        store_w, out_w = body.trace.mean_w(from_ms, to_ms)
        if body.store is None:
            return _STATION_SUPPLY_V, store_w, out_w
        since_s = (self._world.timeline.now_ms - (from_ms + to_ms) / 2) / 1000
        then_j = max(0.0, body.energy_j - body.net_w() * since_s)
        return body.store.volts(then_j, store_w), store_w, out_w
