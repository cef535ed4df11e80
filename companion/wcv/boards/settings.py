"""Board settings, format 1: all that one device needs to know about itself."""

import hashlib
import json
from typing import Any

from wcv.boards.motion import drive_settings
from wcv.boards.pins import Role, analog_pins, device_pins
from wcv.boards.units import milli
from wcv.errors import InputError
from wcv.site.electronics import METERS, Sensor
from wcv.site.model import Node, Rover, Sharing, Site, Station
from wcv_protocol.settings import (
    BoardSettings,
    CoilSettings,
    MeterSettings,
    SensorSettings,
    StoreSettings,
    WheelSettings,
)

# Settings on their way to a board, as JSON has them.
Settings = dict[str, Any]

STORE_METER_ADDRESS = 0x40
COIL_METER_ADDRESS = 0x41
_STATION_SUPPLY_V = 12.0
_SHUNT_FULL_SCALE_V = 0.08
_SHUNTS_UOHM = [digit * 10**power for power in range(5, -1, -1) for digit in (5, 2, 1)][2:]


def role_of(device: Node | Rover | Station) -> Role:
    if isinstance(device, Node):
        return "mobile" if device.mobile else "node"
    return "rover" if isinstance(device, Rover) else "station"


def restart_j(node: Node) -> float:
    """A flat node boots again at this energy: enough to join the network and report."""
    return min(5.0, 0.025 * node.capacity_j)


def device_settings(site: Site, device: Node | Rover | Station) -> Settings:
    """Everything but `link`, which holds secrets and is added when flashing.

    The board reports `digest`, which changes with any other key, so stale settings can be noticed.
    """
    try:
        settings = dict(_board(site, device))
    except InputError as error:
        raise InputError(f"{device.id}: {error}") from error
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
    return settings | {"digest": digest[:8]}


def shunts_ohm(site: Site, device: Node | Rover | Station) -> dict[str, float]:
    """The shunt to fit to each of the device's meters, `store` and `coil`."""
    hardware = device.hardware
    if isinstance(device, Station):
        peak_w = device.power_w * max(1, sum(node.mobile for node in site.nodes))
        return {"coil": hardware.coil_shunt_ohm or _stock_shunt_ohm(peak_w / _STATION_SUPPLY_V)}
    empty_v, _ = hardware.store_range_v(vehicle=device.speed_m_s is not None)
    driving_w = 2 * device.move_j_per_m * (device.speed_m_s or 0)
    if isinstance(device, Node):
        peak_w = intake_w(site) + max(device.drain_w, hardware.awake_w or 0) + driving_w
        return {"store": hardware.shunt_ohm or _stock_shunt_ohm(peak_w / empty_v)}
    peak_w = max(device.recharge_w, driving_w + device.power_w)
    return {
        "store": hardware.shunt_ohm or _stock_shunt_ohm(peak_w / empty_v),
        "coil": hardware.coil_shunt_ohm or _stock_shunt_ohm(device.power_w / empty_v),
    }


def _board(site: Site, device: Node | Rover | Station) -> BoardSettings:
    hardware, role = device.hardware, role_of(device)
    settings = BoardSettings(
        format=1,
        id=device.id,
        role=role,
        board=hardware.board,
        pins=device_pins(hardware, role),
        sleep_ms=milli(device.sleep_s) if isinstance(device, Node) else 0,
    )
    shunts = shunts_ohm(site, device)
    if not isinstance(device, Node):
        settings["coil"] = CoilSettings(
            meter=_meter(hardware.meter, COIL_METER_ADDRESS, shunts["coil"]),
            power_mw=max(1, milli(device.power_w)),
            start_ms=milli(hardware.coil_start_s),
        )
    if not isinstance(device, Station):
        settings["store"] = _store(device, shunts["store"])
        if isinstance(device, Node):
            _add_node_limits(settings["store"], site, device)
        if device.speed_m_s is not None:
            settings["drive"] = drive_settings(site, device, device.speed_m_s)
            settings["wheels"] = WheelSettings(
                motor_driver=hardware.drivetrain.motor_driver,
                gyro=hardware.drivetrain.gyro,
                reversed_motors=list(hardware.drivetrain.reversed_motors),
                reversed_encoders=list(hardware.drivetrain.reversed_encoders),
            )
    if hardware.sensors:
        pins = analog_pins(hardware, role)
        settings["sensors"] = [_sensor(each, pins.get(each.name)) for each in hardware.sensors]
    return settings


def _store(device: Node | Rover, shunt_ohm: float) -> StoreSettings:
    hardware, vehicle = device.hardware, device.speed_m_s is not None
    empty_v, full_v = hardware.store_range_v(vehicle=vehicle)
    if not empty_v < full_v <= METERS[hardware.meter]:
        raise InputError(
            f"full_v must be above empty_v, and at most the meter's {METERS[hardware.meter]} V"
        )
    if full_v > (most_v := hardware.drivetrain.most_v or full_v):
        raise InputError(
            f"full_v is {full_v:g} V, and an {hardware.board} takes at most {most_v} V"
        )
    return StoreSettings(
        kind=hardware.store,
        meter=_meter(hardware.meter, STORE_METER_ADDRESS, shunt_ohm),
        capacity_mj=milli(device.capacity_j),
        tolerance_permille=[milli(share) for share in hardware.store_tolerance],
        empty_mv=milli(empty_v),
        full_mv=milli(full_v),
        resistance_mohm=milli(hardware.store_ohm),
        asleep_uw=0,
    )


def _add_node_limits(store: StoreSettings, site: Site, node: Node) -> None:
    asleep_w = node.drain_w if node.hardware.asleep_w is None else node.hardware.asleep_w
    asleep_w += sum(sensor.power_w for sensor in node.hardware.sensors)
    store["reserve_mj"] = milli(node.reserve_j)
    store["low_mj"] = milli(node.low_j)
    store["cutoff_mj"] = milli(0.4 * restart_j(node))
    store["restart_mj"] = milli(restart_j(node))
    store["intake_mw"] = max(1, milli(intake_w(site)))
    store["send_mw"] = max(1, milli((site.sharing or Sharing()).power_w))
    store["asleep_uw"] = round(asleep_w * 1e6)


def _sensor(sensor: Sensor, pin: int | None) -> SensorSettings:
    settings = SensorSettings(
        name=sensor.name,
        kind=sensor.kind,
        every_ms=milli(sensor.every_s),
        power_uw=round(sensor.power_w * 1e6),
    )
    if sensor.address is not None:
        settings["address"] = sensor.address
    if pin is not None:
        settings["pin"] = pin
        settings["quantity"], settings["unit"] = sensor.quantity, sensor.unit
        settings["milli_per_volt"] = milli(sensor.per_volt)
        settings["offset_milli"] = milli(sensor.offset)
    return settings


def _meter(chip: str, address: int, shunt_ohm: float) -> MeterSettings:
    return MeterSettings(chip=chip, address=address, shunt_uohm=max(1, round(shunt_ohm * 1e6)))


def _stock_shunt_ohm(peak_a: float) -> float:
    """The largest stock value that leaves a fifth of the meter's range spare."""
    largest_uohm = _SHUNT_FULL_SCALE_V / (1.2 * peak_a) * 1e6
    return next((each for each in _SHUNTS_UOHM if each <= largest_uohm), 1) / 1e6


def intake_w(site: Site) -> float:
    """The most that any charger or cable of the site can give a node."""
    chargers: tuple[Rover | Station, ...] = (*site.rovers, *site.stations)
    return max([(site.sharing or Sharing()).power_w, *(each.power_w for each in chargers)])
