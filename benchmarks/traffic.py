"""Several vehicles on a tight floor, judged by the simulated world.

traffic.py faults [ROUNDS [FIRST]]   rounds with random faults: contacts and deadlocks
traffic.py calm [ROUNDS [FIRST]]     rounds with none: measured against planned, and overstays
traffic.py off [ROUNDS [FIRST]]      the calm rounds with traffic control off
traffic.py faults --show SEED        one round's site, faults and progress

With --keep FILE, results are added to that file, and an interrupted run resumes.
"""

import argparse
import json
import math
import random
import statistics
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from wcv.cli.progress import Progress
from wcv.daemon.policy import Policy
from wcv.daemon.service import Listener
from wcv.daemon.traffic import watching
from wcv.sim.faults import inflict, random_faults
from wcv.sim.simulation import Setup, Simulation
from wcv.site.model import Site

Place = tuple[float, float]

# Seeds take these in turn.
SCHEDULERS = ("ring", "eight", "ring", "eight", "csco")
RADIUS_M = 0.15
ROVERS_SIDE_M, VISITORS_SIDE_M = 3.0, 4.5
FAULTS_WITHIN_S = 40
LONGEST_ROUND_MS = 1_200_000
HOME_M = 0.15


class Variant(NamedTuple):
    """Departures from the usual rig: a Qi coil, no tracker, and a station with no bays."""

    qi: bool = False
    untracked: bool = False
    no_bays: bool = False


def scatter(
    chance: random.Random, count: int, side_m: float, apart_m: float, taken: Sequence[Place] = ()
) -> list[Place]:
    """Places on the floor that keep `apart_m` from each other and from those that are taken."""
    places: list[Place] = []
    while len(places) < count:
        x, y = (round(chance.uniform(0.35, side_m - 0.35), 2) for _ in "xy")
        if all(math.dist((x, y), other) >= apart_m for other in (*places, *taken)):
            places.append((x, y))
        elif chance.random() < 0.002:
            places.clear()
    return places


def rovers_site(chance: random.Random, hardware: dict[str, Any]) -> dict[str, Any]:
    """Depots in a row along one wall, so that every tour crosses the others' ground. No rover can
    serve many nodes, so all four are needed."""
    depots = [(0.45 + 0.7 * at, 0.35) for at in range(4)]
    rover = {"capacity_j": 150, "move_j_per_m": 4, "power_w": 10, "hardware": hardware}
    node = {"capacity_j": 100, "efficiency": 0.8}
    return {
        "rovers": [{"id": f"r{at}", "x": x, "y": y, **rover} for at, (x, y) in enumerate(depots)],
        "nodes": [
            {"id": f"n{at}", "x": x, "y": y, "energy_j": round(chance.uniform(55, 65)), **node}
            for at, (x, y) in enumerate(scatter(chance, 8, ROVERS_SIDE_M, 0.5, depots))
        ],
    }


def visitors_site(chance: random.Random, hardware: dict[str, Any], bays: bool) -> dict[str, Any]:
    """One station in the middle, with eight bays in a circle, and posts anywhere round it."""
    middle_m = VISITORS_SIDE_M / 2
    angles = [math.tau * at / 8 for at in range(8)]
    offsets = [(round(0.75 * math.cos(a), 2), round(0.75 * math.sin(a), 2)) for a in angles]
    taken = [(middle_m + x, middle_m + y) for x, y in [(0, 0), *offsets]]
    station = {"id": "s0", "x": middle_m, "y": middle_m, "power_w": 5, "price_per_s": 1}
    node = {"capacity_j": 400, "speed_m_s": 0.5, "move_j_per_m": 0.5, "hardware": hardware}
    return {
        "stations": [station | {"hardware": {"bays_m": offsets if bays else ()}}],
        "nodes": [
            node
            | {"id": f"n{at}", "x": x, "y": y, "energy_j": round(chance.uniform(100, 300))}
            | {"max_away_s": round(chance.uniform(120, 200))}
            for at, (x, y) in enumerate(scatter(chance, 8, VISITORS_SIDE_M, 0.55, taken))
        ],
    }


def trial(seed: int, variant: Variant) -> tuple[Site, Policy]:
    chance, scheduler = random.Random(seed), SCHEDULERS[seed % len(SCHEDULERS)]
    hardware = {"radius_m": RADIUS_M} | ({"coil_reach_m": 0.008} if variant.qi else {})
    if scheduler == "csco":
        objective, side_m = "cost", VISITORS_SIDE_M
        keys = visitors_site(chance, hardware, not variant.no_bays)
    else:
        objective, side_m, keys = "efficiency", ROVERS_SIDE_M, rovers_site(chance, hardware)
    keys["floor"] = [(0, 0), (side_m, 0), (side_m, side_m), (0, side_m)]
    keys["position_fixes"] = not variant.untracked
    planning = {"objective": objective, "scheduler": scheduler, "tsp": "search"}
    policy = Policy.model_validate({**planning, "every_s": 0, "on_need": False, "rest_s": 600})
    return Site.model_validate(keys), policy


def play(
    seed: int, mode: str, variant: Variant | None = None, listeners: Sequence[Listener] = ()
) -> dict[str, Any]:
    site, policy = trial(seed, variant or Variant())
    faults = random_faults(site, seed, FAULTS_WITHIN_S) if mode == "faults" else []
    off: AbstractContextManager[object]
    off = (
        patch.object(watching, "vehicles_with_radius", lambda _: [])
        if mode == "off"
        else nullcontext()
    )
    with off, Simulation(site, Setup(policy, seed=seed), listeners) as sim:
        inflict(sim, faults)
        world, scores = sim.world, sim.scorer.scores
        sim.run(
            lambda: (
                scores
                or sim.timeline.now_ms > LONGEST_ROUND_MS
                or (mode == "off" and world.contacts)
            )
        )
        world.settle()
        found = [f"{each.device} {each.what}" for each in world.judge.findings]
        planned = scores and scores[0].planned_value
        return {
            "seed": seed,
            "scheduler": policy.scheduler,
            "faults": [str(fault) for fault in faults],
            "contacts": sorted(pair for pair in world.contacts if "obstacle" not in pair),
            "ended": bool(scores),
            "violations": found,
            "ratio": scores[0].measured_value / planned if planned else None,
            "gap_m": (world.closest_m or 0) - 2 * RADIUS_M,
            "drivers": sum(body.moving_j > 0 for body in world.vehicles),
            "stranded": [body.id for body in world.vehicles if body.home_m() > HOME_M],
            "simulated_s": sim.timeline.now_ms / 1000,
        }


def is_sound(result: dict[str, Any], mode: str) -> bool:
    if mode == "off":
        return True
    safe = result["ended"] and not result["contacts"]
    if mode == "faults":
        return bool(safe)
    as_planned = result["ratio"] is not None and abs(result["ratio"] - 1) <= 0.05
    return bool(safe and as_planned and not (result["violations"] or result["stranded"]))


def summarise(results: Sequence[dict[str, Any]], mode: str) -> None:
    for scheduler in dict.fromkeys(SCHEDULERS):
        if not (rounds := [each for each in results if each["scheduler"] == scheduler]):
            continue
        print(
            f"{scheduler}: {len(rounds)} rounds, "
            f"{sum(bool(each['contacts']) for each in rounds)} with a contact, "
            f"least gap {1000 * min(each['gap_m'] for each in rounds):.0f} mm"
        )
        if mode == "off":
            continue
        print(
            f"  {sum(not each['ended'] for each in rounds)} never ended, "
            f"{statistics.mean(each['drivers'] for each in rounds):.1f} vehicles drove in each, "
            f"{sum(len(each['stranded']) for each in rounds)} ended away from home"
        )
        if mode == "calm" and (ratios := [each["ratio"] for each in rounds if each["ratio"]]):
            low, middle, high = min(ratios), statistics.median(ratios), max(ratios)
            print(f"  measured over planned: {low:.3f} to {high:.3f}, median {middle:.3f}")
        kinds = Counter(text.split(" ", 1)[1] for each in rounds for text in each["violations"])
        for what, count in kinds.items():
            print(f"  {count} times, a device {what}")


def run(seeds: Sequence[int], mode: str, variant: Variant, keep: Path | None) -> bool:
    lines = keep.read_text().splitlines() if keep and keep.exists() else []
    done = {each["seed"]: each for each in map(json.loads, lines)}
    for seed in seeds:
        if seed not in done:
            done[seed] = play(seed, mode, variant)
            if keep:
                with keep.open("a") as file:
                    print(json.dumps(done[seed]), file=file)
        if not is_sound(done[seed], mode):
            print(json.dumps(done[seed]), flush=True)
    results = [done[seed] for seed in seeds]
    summarise(results, mode)
    return all(is_sound(each, mode) for each in results)


def main() -> bool:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("mode", choices=["faults", "calm", "off"])
    parser.add_argument("rounds", type=int, nargs="?")
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--only", choices=SCHEDULERS)
    parser.add_argument("--show", type=int)
    parser.add_argument("--keep", type=Path)
    for name in Variant._fields:
        parser.add_argument(f"--{name.replace('_', '-')}", action="store_true")
    asked = parser.parse_args()
    mode, variant = asked.mode, Variant(*(getattr(asked, name) for name in Variant._fields))
    if asked.show is not None:
        print(trial(asked.show, variant)[0].model_dump_json(exclude_defaults=True), flush=True)
        result = play(asked.show, mode, variant, [Progress()])
        print(json.dumps(result))
        return is_sound(result, mode)
    count = asked.rounds or (500 if mode == "faults" else 50)
    seeds = range(asked.first, asked.first + count)
    chosen = [seed for seed in seeds if asked.only in (None, SCHEDULERS[seed % len(SCHEDULERS)])]
    return run(chosen, mode, variant, asked.keep)


if __name__ == "__main__":
    sys.exit(not main())
