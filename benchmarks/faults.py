"""Seeded rounds with random faults, judged by the simulated world.

faults.py [ROUNDS [FIRST]] [--keep FILE]   run them; with --keep, an interrupted run resumes
faults.py --total FILE...                  sum up the rounds that those files have kept
faults.py --without RULE [ROUNDS]          take a rule out, and run until the judge notices
faults.py --show SEED                      print one round's site, faults and progress
"""

import argparse
import gc
import json
import math
import random
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from rich.progress import track

from wcv.cli.progress import Progress
from wcv.daemon.events import RoundStarted
from wcv.daemon.policy import Policy
from wcv.daemon.service import Listener
from wcv.sim.faults import Fault, inflict, random_faults
from wcv.sim.judge import Violation
from wcv.sim.simulation import Setup, Simulation
from wcv.site.model import Site
from wcv_firmware.gate import Gate

# Each entry is equally likely.
SCHEDULERS = [
    *[("utility", "rmes")] * 4,
    ("utility", "one-hop"),
    ("reward", "heu-full"),
    ("partial-reward", "heu-part"),
    ("efficiency", "ring"),
    ("cost", "csco"),
    *[("any", "best")] * 3,
]
# How far each kind of store may truly lie below and above its label.
STORES = {"supercap": (-0.1, 0.3), "li-ion": (-0.05, 0.05), "lifepo4": (-0.05, 0.05)}
# A node that states its draw also has its radio's bursts, and hears messages a little late.
RADIO = {"awake_w": 0.2, "asleep_w": 0.012}
MARGIN_M = 0.5
LONGEST_ROUND_MS = 7_200_000

# How to take out each part of each rule: a method of the gate, and what it returns instead.
RULES: dict[int, dict[str, dict[str, Any]]] = {
    1: {"off on an exception": {"shut": None}, "off without a meter": {"_blind": False}},
    2: {"the lease": {"leased": True}},
    3: {
        "not retained": {"is_live": True},
        "not late, nor for another boot": {"refusal": ""},
        "not repeated": {"admit": True},
    },
    4: {"the budget": {"_spent": False}},
    5: {"capacity": {"_full": False}, "the reserve and the way home": {"_short": False}},
    6: {"the latch": {"latch": None}},
}


class Size(NamedTuple):
    """Devices lie in a square of `side_m`. Faults begin within `faults_s` of the round's start."""

    name: str
    side_m: float
    apart_m: float
    most_nodes: int
    most_demand_j: float
    second_vehicle: float
    faults_s: float


# Time goes into driving and waiting, so most rounds are as short as still has every step in it.
SMALL = Size("small", 0.6, 0.25, 2, 6, 0.1, 10)
LARGE = Size("large", 2.0, 0.45, 4, 20, 0.4, 45)


class Trial(NamedTuple):
    site: Site
    policy: Policy
    faults: list[Fault]
    traits: list[str]


def _scattered(chance: random.Random, size: Size) -> list[tuple[float, float]]:
    """A place for each node and two chargers."""
    while True:
        coordinates = [chance.uniform(0, size.side_m) for _ in range(2 * size.most_nodes + 4)]
        places = list(zip(coordinates[::2], coordinates[1::2], strict=True))
        if all(math.dist(*two) >= size.apart_m for two in combinations(places, 2)):
            return places


def random_trial(seed: int) -> Trial:
    """A few devices on a small floor, with stores, meters, coils and sleep of every kind."""
    chance = random.Random(seed)
    draw, pick = chance.uniform, chance.choice
    size = SMALL if seed % 20 else LARGE
    pair = chance.random() < size.second_vehicle
    objective, scheduler = pick(SCHEDULERS)
    if objective == "any":
        objective = pick(["utility", "reward", "partial-reward", "efficiency", "cost"])
    qi, tracked = chance.random() < 0.5, chance.random() < 0.8
    wheeled = {"coil_reach_m": draw(0.006, 0.01), "coil_start_s": draw(0.3, 1)} if qi else {}
    if size is LARGE:
        # Two vehicles need this much floor to pass each other.
        wheeled["radius_m"] = 0.06
    places = _scattered(chance, size)
    stores: set[str] = set()

    def device(name: str, hardware: dict[str, Any], **keys: Any) -> dict[str, Any]:
        place = places.pop()
        hardware = {"meter": pick(["ina219", "ina226", "ina228"]), **hardware}
        return {"id": name, "x": place[0], "y": place[1], "hardware": hardware, **keys}

    def store() -> dict[str, Any]:
        kind = pick(list(STORES))
        stores.add(kind)
        return {"store": kind, "store_tolerance": STORES[kind]}

    def node(name: str) -> dict[str, Any]:
        capacity_j = size.most_demand_j * draw(3, 5)
        if objective == "cost":
            mobile = {"speed_m_s": 0.5, "max_away_s": 400, "move_j_per_m": 0.5}
            energy_j = capacity_j - size.most_demand_j * draw(1, 1.5)
            return device(
                name, store() | wheeled, capacity_j=capacity_j, energy_j=energy_j, **mobile
            )
        radio = RADIO if chance.random() < 0.3 else {}
        return device(
            name,
            store() | radio,
            capacity_j=capacity_j,
            reserve_j=capacity_j * pick([0.1, 0.1, 0.6]),
            energy_j=capacity_j * pick([0, 1, *(draw(0.5, 0.9) for _ in range(8))]),
            demand_j=size.most_demand_j * draw(0.4, 1),
            efficiency=draw(0.5, 0.9),
            reachable=name == "n0" or chance.random() < 0.6,
            sleep_s=pick([0, 0, 0, 10]),
        )

    def rover(name: str) -> dict[str, Any]:
        keys = {"capacity_j": size.side_m * draw(60, 150), "move_j_per_m": 8}
        keys |= {"max_charge_j": 3 * size.most_demand_j, "recharge_w": 4}
        board = {"board": "xrp"} if chance.random() < 0.15 else {}
        return device(name, store() | wheeled | board, **keys)

    def station(name: str) -> dict[str, Any]:
        bays = {"bays_m": [(-0.15, 0), (0.15, 0)], "coil_start_s": 1} if qi else {}
        return device(name, bays, power_w=5, price_per_s=1)

    low_m, high_m = -MARGIN_M, size.side_m + MARGIN_M
    keys: dict[str, Any] = {
        "floor": [(low_m, low_m), (high_m, low_m), (high_m, high_m), (low_m, high_m)],
        "position_fixes": tracked,
        "sharing": {"range_m": 0.8 * size.side_m, "loss_per_m": 0.05},
    }
    if objective == "cost":
        keys |= {"stations": [station("s0")], "nodes": [node(f"n{at}") for at in range(1 + pair)]}
    else:
        keys["rovers"] = [rover(f"r{at}") for at in range(1 + pair)]
        keys["nodes"] = [node(f"n{at}") for at in range(chance.randint(2, size.most_nodes))]
    site = Site.model_validate(keys)
    planning = {"objective": objective, "scheduler": scheduler, "tsp": "search"}
    policy = Policy.model_validate({**planning, "every_s": 0, "on_need": False, "rest_s": 600})
    traits = [
        size.name,
        *sorted(stores),
        "Qi coil" if qi else "wide coil",
        "tracker" if tracked else "no tracker",
        *["best"] * (scheduler == "best"),
        *["radio draw"] * any(each.hardware.awake_w for each in site.nodes),
    ]
    return Trial(site, policy, random_faults(site, seed, size.faults_s), traits)


class _RoundStart(Listener):
    seen = False

    def observe(self, now_ms: int, item: object) -> None:
        self.seen = self.seen or isinstance(item, RoundStarted)


def play(seed: int, listeners: Sequence[Listener] = ()) -> dict[str, Any]:
    """What went wrong in one round, and how its vehicles ended."""
    site, policy, faults, traits = random_trial(seed)
    start = _RoundStart()
    with Simulation(site, Setup(policy, seed=seed), [start, *listeners]) as sim:
        inflict(sim, [fault for fault in faults if not fault.at_s])
        sim.timeline.run(lambda: start.seen or sim.timeline.now_ms > LONGEST_ROUND_MS)
        inflict(sim, [fault for fault in faults if fault.at_s])
        sim.run(lambda: sim.scorer.scores or sim.timeline.now_ms > LONGEST_ROUND_MS)
        sim.world.settle()
        found = sim.world.judge.findings
        excused = [each for each in found if _beyond_software(sim, each)]
        wrong = [str(each) for each in found if each not in excused]
        if not sim.scorer.scores:
            wrong.append("the round never ended")
        stranded = [body.id for body in sim.world.vehicles if body.home_m() > 0.15]
        return {
            "seed": seed,
            "traits": traits,
            "faults": [str(fault) for fault in faults],
            "wrong": wrong,
            "excused": [each.what for each in excused],
            "rules": sorted({each.rule for each in found if each.rule}),
            "vehicles": len(sim.world.vehicles),
            "stranded": stranded,
            "moved_j": sum(body.received_j for body in sim.world.bodies.values()),
            "simulated_s": sim.timeline.now_ms / 1000,
        }


def _beyond_software(sim: Simulation, violation: Violation) -> bool:
    """No software can bring a node back in time on broken wheels, so these are counted apart."""
    chassis = sim.world.bodies[violation.device].chassis
    broken = chassis is not None and (chassis.left.blocked or chassis.left.slipping)
    return broken and violation.what == "is away from its post too long"


@contextmanager
def without(methods: dict[str, Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for name, answer in methods.items():
            stack.enter_context(patch.object(Gate, name, lambda *_, answer=answer: answer))
        yield


def first_conviction(rule: int, part: str, seeds: Iterable[int]) -> dict[str, Any] | None:
    """A round that breaks the rule without that part of the gate, and keeps it with it."""
    for seed in seeds:
        with without(RULES[rule][part]):
            result = play(seed)
        if rule in result["rules"] and rule not in play(seed)["rules"]:
            return result
    return None


def trial(seed: int) -> tuple[list[str], list[str]]:
    result = play(seed)
    return result["wrong"], result["stranded"]


def remove_rules(rules: Iterable[int], rounds: int) -> bool:
    noticed = True
    for rule in rules:
        for part in RULES[rule]:
            found = first_conviction(rule, part, range(rounds))
            said = next(w for w in found["wrong"] if f"(rule {rule})" in w) if found else ""
            where = f"seed {found['seed']}, {said}" if found else f"NOT NOTICED in {rounds} rounds"
            print(f"without rule {rule}, {part}: {where}", flush=True)
            noticed = noticed and found is not None
    return noticed


def run(seeds: range, keep: Path | None) -> bool:
    lines = _whole_lines(keep) if keep and keep.exists() else []
    done = {each["seed"]: each for each in map(json.loads, lines)}
    if keep:
        keep.write_text("".join(f"{line}\n" for line in lines))
    # Or every full collection would search the libraries' objects for garbage.
    gc.freeze()
    for seed in track([seed for seed in seeds if seed not in done], "Rounds", transient=True):
        done[seed] = play(seed)
        if keep:
            with keep.open("a") as file:
                print(json.dumps(done[seed]), file=file)
    return summarise([done[seed] for seed in seeds])


def _whole_lines(path: Path) -> list[str]:
    """An interrupted run may have left half a line."""
    return path.read_text().split("\n")[:-1]


def summarise(results: list[dict[str, Any]]) -> bool:
    for each in results:
        if each["wrong"]:
            print(f"seed {each['seed']}, {','.join(each['faults'])}: {'; '.join(each['wrong'])}")
    print(f"{'rounds with':<14}{'rounds':>8}{'violation':>11}{'vehicles':>10}{'stranded':>10}")
    for trait in ["anything", *sorted({trait for each in results for trait in each["traits"]})]:
        rounds = [each for each in results if trait in (*each["traits"], "anything")]
        print(
            f"{trait:<14}{len(rounds):>8}{sum(bool(each['wrong']) for each in rounds):>11}"
            f"{sum(each['vehicles'] for each in rounds):>10}"
            f"{sum(len(each['stranded']) for each in rounds):>10}"
        )
    for what, count in Counter(what for each in results for what in each["excused"]).items():
        print(f"counted apart, {count} times: a vehicle {what}")
    print(f"energy reached a node in {sum(each['moved_j'] > 0 for each in results):,} rounds")
    print(f"{sum(each['simulated_s'] for each in results) / 3600:,.1f} simulated hours")
    return not any(each["wrong"] for each in results)


def show(seed: int) -> bool:
    trial = random_trial(seed)
    print(trial.site.model_dump_json(exclude_defaults=True))
    print(trial.policy.objective, trial.policy.scheduler, *trial.faults, flush=True)
    result = play(seed, [Progress()])
    print(json.dumps(result))
    return not result["wrong"]


def main() -> bool:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("rounds", type=int, nargs="?", default=1000)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--total", type=Path, nargs="+")
    parser.add_argument("--without", choices=["each", *map(str, RULES)])
    parser.add_argument("--show", type=int)
    asked = parser.parse_args()
    if asked.show is not None:
        return show(asked.show)
    if asked.total:
        kept = (json.loads(line) for path in asked.total for line in _whole_lines(path))
        return summarise(list({each["seed"]: each for each in kept}.values()))
    if asked.without:
        rules = RULES if asked.without == "each" else [int(asked.without)]
        return remove_rules(rules, asked.rounds)
    return run(range(asked.first, asked.first + asked.rounds), asked.keep)


if __name__ == "__main__":
    sys.exit(not main())
