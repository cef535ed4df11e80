"""`--fault KIND[:DEVICE][=AMOUNT][@SECONDS]`: reading faults, drawing them, and timing them."""

import math
import re
from collections.abc import Iterable
from functools import partial
from random import Random

from wcv.errors import InputError, did_you_mean
from wcv.sim.fault_kinds import KINDS, Fault, Kind
from wcv.sim.simulation import Simulation
from wcv.site.model import Site

__all__ = ["Fault", "inflict", "parse_faults", "random_faults"]

_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:e-?\d{1,2})?"
_SPEC = re.compile(rf"([a-z-]+)(?::(.+?))?(?:=({_NUMBER}))?(?:@({_NUMBER}))?")
_DEFAULT_AT_S = 20.0
_LONGEST_S = 1e9


def parse_faults(
    specs: Iterable[str], site: Site, seed: int, *, virtual: bool = True, outside: bool = False
) -> list[Fault]:
    """Several may share one spec, with commas between. `random` draws a handful from the seed.

    `virtual` says that the firmware runs in CPython, on the virtual network. `outside` says that
    the broker is the user's, which the simulation cannot restart.
    """
    names = {device.id for device in site.devices}
    faults = []
    for spec in specs:
        whole = _SPEC.fullmatch(spec)
        for part in [spec] if whole and whole[2] in names else spec.split(","):
            if part.strip() == "random":
                drawn = random_faults(site, seed, virtual=virtual)
                faults += [
                    each for each in drawn if not (outside and each.kind == "broker-restart")
                ]
            else:
                faults.append(_parse(part.strip(), site))
    return faults


def random_faults(
    site: Site, seed: int, within_s: float = 120, *, virtual: bool = True
) -> list[Fault]:
    chance = Random(f"{seed} faults")
    possible = [
        name
        for name, kind in KINDS.items()
        if _targets(site, kind) and not kind.hidden_value and (virtual or not kind.needs_virtual)
    ]
    faults = []
    for name in chance.sample(possible, chance.randint(1, 6)):
        kind = KINDS[name]
        # Half of all faults befall the first choice, a charger where there is one.
        choices = _targets(site, kind)
        device = choices[0] if chance.random() < 0.5 else chance.choice(choices)
        amount = kind.amount * chance.uniform(0.2, 2)
        if name == "efficiency":
            amount = chance.uniform(0.6, 1.1)
        elif math.isinf(amount) and not kind.instant and chance.random() < 0.6:
            amount = chance.uniform(1, 40)
        at_s = 0 if kind.from_start else chance.uniform(0, within_s)
        faults.append(Fault(name, device, round(amount, 3), round(at_s, 3)))
    return faults


def inflict(sim: Simulation, faults: Iterable[Fault]) -> None:
    """Each fault's time counts from now."""
    for fault in faults:
        if fault.kind == "broker-restart" and sim.setup.broker:
            raise InputError("broker-restart cannot restart your own broker: leave out --broker")
        if KINDS[fault.kind].needs_virtual and sim.setup.runtime != "cpython":
            raise InputError(f"{fault.kind} needs --runtime cpython")
        if fault.kind == "retained" and sim.setup.broker:
            raise InputError("retained would leave commands on your own broker: leave out --broker")
        sim.timeline.after(round(1000 * fault.at_s), partial(_begin, sim, fault))


def _begin(sim: Simulation, fault: Fault) -> None:
    mend = KINDS[fault.kind].begin(sim, fault)
    if mend and math.isfinite(fault.amount):
        sim.timeline.after(round(1000 * fault.amount), mend)


def _parse(spec: str, site: Site) -> Fault:
    match = _SPEC.fullmatch(spec)
    if match is None:
        raise InputError(f"fault {spec!r}: write KIND[:DEVICE][=AMOUNT][@SECONDS]")
    name, device, amount, at_s = match.groups()
    if name not in KINDS:
        known = f"Choose from {', '.join(KINDS)} and random."
        raise InputError(f"there is no fault {name!r}.{did_you_mean(name, KINDS)} {known}")
    kind = KINDS[name]
    choices = _targets(site, kind)
    if not choices or (device and device not in choices):
        takes = f"one of the site's {kind.targets}" if kind.targets else "no device"
        raise InputError(f"fault {spec!r}: {name} takes {takes}")
    default_at_s = 0 if kind.from_start else _DEFAULT_AT_S
    fault = Fault(
        name, device or choices[0], float(amount or kind.amount), float(at_s or default_at_s)
    )
    if complaint := _out_of_range(fault, kind, stated=amount is not None):
        raise InputError(f"fault {spec!r}: {complaint}")
    return fault


def _out_of_range(fault: Fault, kind: Kind, *, stated: bool) -> str:
    if fault.at_s < 0 or (fault.amount < 0 and fault.kind != "clock-jump"):
        return "amounts and times are not negative"
    if max(fault.at_s, abs(fault.amount) if stated else 0) > _LONGEST_S:
        return f"amounts and times are at most {_LONGEST_S:,.0f}"
    if kind.unit == "chance" and fault.amount > 1:
        return "the amount is a chance, from 0 to 1"
    if kind.unit == "metres" and fault.amount > 1:
        return "the amount is in metres, at most 1: write 0.006 for 6 mm"
    if fault.kind == "reach" and not fault.amount:
        return "a coil's reach is above 0. For a pad that never links, use dock:NODE"
    if fault.kind == "gyro-scale" and not 0.5 <= fault.amount <= 2:
        return "the amount is a factor, from 0.5 to 2: write 1.03 for a gyro that reads 3 % high"
    return ""


def _targets(site: Site, kind: Kind) -> list[str]:
    groups = {
        "devices": (*site.rovers, *site.stations, *site.nodes),
        "vehicles": site.vehicles,
        "nodes": site.nodes,
        "pads": (*site.nodes, *site.rovers),
    }
    return [device.id for device in groups[kind.targets]] if kind.targets else [""]
