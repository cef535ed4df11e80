"""The lifetime model against a packet simulation, a linear program and the firmware simulator.

Run it from the repository's root, as `python -m benchmarks.lifetime PART [SCENARIO...]`.
With no scenario files, it uses random networks.
"""

import argparse
import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import combinations
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from scipy.optimize import linprog

import wcv
from tests.studies.packets import Network, replay, scenario_of
from wcv.site.loading import save_site

BASELINES = ("fcfs", "edf", "njnp", "netwrap")
DAY_S = 86_400


def cpu_s(work: Callable[[], Any], repeats: int = 1) -> float:
    started_s = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - started_s) / repeats


def packets(sites: list[wcv.Site]) -> None:
    """With no charger: the deaths and the time taken, with those of the packets in brackets."""
    for site in sites:
        study = partial(wcv.lifetime, site, policy="none")
        result, started_s = study(), time.process_time()
        plain = replay(scenario_of(site), [], result.simulated_s + 100)
        plain_s, event_s = time.process_time() - started_s, cpu_s(study, 20)
        print(
            f"{site.name}: first death {result.first_death_s:.1f} s ({plain.deaths[0][1]}), "
            f"{len(result.deaths)} deaths ({len(plain.deaths)}), coverage lost "
            f"{result.coverage_lost_s:.1f} s ({plain.coverage_lost_s}); "
            f"{event_s * 1000:.2f} ms against {plain_s:.2f} s, {plain_s / event_s:,.0f} times"
        )


def limit_s(site: wcv.Site, rovers: int) -> float:
    """The first death if chargers needed no time to drive, standing on and between nodes."""
    network = Network(scenario_of(site))
    for sensors in network.sensors:
        for node in set(sensors) & set(network.levels):
            network.send_packet(node)
    spec, places = network.spec, np.array([node.place for node in site.nodes])
    drain_w = spec["prob_gp"] * (spec["capacity"] - np.array(network.energy_j))
    near = [(a, b) for a, b in combinations(places, 2) if math.dist(a, b) <= 54]
    spots = np.array([*places, *(a + (b - a) * k / 20 for a, b in near for k in range(1, 20))])
    apart_m = np.linalg.norm(places[:, None] - spots[None], axis=2)
    watts = np.where(apart_m <= 27, 4500 / (apart_m + 30) ** 2, 0)
    rows = np.block([[-watts, drain_w[:, None]], [np.ones(len(spots)), -rovers]])
    usable_j = [*[spec["capacity"] - spec["threshold"]] * len(places), 0]
    solved = linprog([*[0] * len(spots), -1], A_ub=rows, b_ub=usable_j)
    return min(float(solved.x[-1]) if solved.success else math.inf, site.network.horizon_s)


def best(sites: list[wcv.Site], fleets: list[int], replayed: bool) -> None:
    """The first death under each policy. The visits of `best` can be replayed packet by packet."""
    shares = []
    for site in sites:
        for rovers in fleets:
            started_s = time.process_time()
            result = wcv.lifetime(site, rovers=rovers)
            took_s, death_s = time.process_time() - started_s, result.first_death_s
            others = {name: wcv.lifetime(site, policy=name, rovers=rovers) for name in BASELINES}
            rivals = ", ".join(
                f"{k} {v.first_death_s or v.simulated_s:.0f}" for k, v in others.items()
            )
            shares.append((death_s or result.simulated_s) / (most_s := limit_s(site, rovers)))
            line = f"best {death_s or result.simulated_s:.0f} s, {shares[-1]:.1%} of {most_s:.0f}"
            if death_s and replayed:
                plain = replay(scenario_of(site), result.as_json()["visits"], death_s + 100)
                line += f", replayed {plain.deaths[0][1]} with {plain.least_battery_j:.0f} J spare"
            print(f"{site.name}, {rovers}: {line}; {rivals}; {took_s:.1f} CPU s", flush=True)
    print(f"mean {fmean(shares):.1%} of the limit")


def rig(nodes: int, drain_w: float, rovers: int = 1) -> wcv.Site:
    """Nodes of 600 J, one to each 25 square metres. Their drains are within 50 % of this."""
    site = wcv.preset("utility", nodes=nodes, side_m=5 * math.sqrt(nodes), range_m=5, rovers=rovers)
    rng = np.random.default_rng(0)
    changed = [
        node.model_copy(
            update={
                "energy_j": round(rng.uniform(200, 600)),
                "drain_w": round(drain_w * rng.uniform(0.5, 1.5), 5),
                "low_j": 120,
                "demand_j": None,
            }
        )
        for node in site.nodes
    ]
    return site.model_copy(update={"nodes": tuple(changed)})


def simulate(site: wcv.Site, days: float, *options: str) -> tuple[dict[str, Any], float]:
    """The firmware simulator's result, and its CPU time."""
    before_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    with tempfile.TemporaryDirectory() as folder:
        save_site(site, path := Path(folder, "site.json"))
        command = [sys.executable, "-m", "wcv", "simulate", str(path), "--days", str(days)]
        done = subprocess.run([*command, *options, "--json"], capture_output=True, text=True)
    if not done.stdout:
        raise SystemExit(f"{done.stderr[-2000:]}wcv simulate ended with status {done.returncode}")
    return json.loads(done.stdout), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before_s


def scaling(days: float) -> None:
    """A week under njnp. The firmware simulator runs for `days`, and is scaled to a week."""
    small = rig(100, 0.005)
    study = partial(wcv.lifetime, policy="njnp", days=7)
    study(small)
    small_s = cpu_s(partial(study, small), 10)
    sites = {
        "100 nodes": small,
        "1,000 nodes, the same total drain": rig(1000, 0.0005),
        "1,000 nodes, the same drain each, one rover (overloaded)": rig(1000, 0.005),
        "1,000 nodes, the same drain each, ten rovers": rig(1000, 0.005, rovers=10),
    }
    for name, site in sites.items():
        result = study(site)
        took_s = small_s if site is small else cpu_s(partial(study, site), 3)
        print(
            f"{name}: {took_s:.3f} s, {took_s / small_s:.1f} times; "
            f"{len(result.requests):,} requests, {len(result.visits):,} stays",
            flush=True,
        )
    if days:
        firmware_s = simulate(small, days, "--policy", "njnp")[1]
        times = firmware_s * 7 / days / small_s
        print(f"firmware simulator: {firmware_s:.0f} s; scaled to a week, {times:,.0f} times")


def agreement(days: float, policies: list[str], drain_w: float) -> None:
    """Both simulators on 20 nodes. The rover keeps up with 0.01 W a node, and not with 0.2 W."""
    site = rig(20, drain_w)
    for name in policies:
        model = wcv.lifetime(site, policy=name, days=days)
        flag = "--policy" if name in BASELINES else "--scheduler"
        real, _ = simulate(site, days, flag, name)
        node_s = len(site.nodes) * days * DAY_S
        print(
            f"{name} at {drain_w} W: delivered {model.delivered_j:.0f} J against "
            f"{real['delivered_j']:.0f} ({model.delivered_j / real['delivered_j'] - 1:+.1%}); "
            f"dead {model.dead_node_s / node_s:.2%} of node-time against "
            f"{real['dead_node_s'] / node_s:.2%}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["packets", "best", "scaling", "agreement"])
    parser.add_argument("scenarios", nargs="*", type=Path)
    parser.add_argument("--days", type=float, help="of the firmware simulator")
    parser.add_argument("--policies", default="njnp,rmes", help="for agreement")
    parser.add_argument("--drain", type=float, default=0.01, help="for agreement, in watts")
    parser.add_argument("--rovers", type=int, nargs="+", default=[1, 3], help="for best")
    parser.add_argument("--replay", action="store_true", help="for best")
    arguments = parser.parse_args()
    if arguments.part == "scaling":
        scaling(7 if arguments.days is None else arguments.days)
    elif arguments.part == "agreement":
        agreement(arguments.days or 2, arguments.policies.split(","), arguments.drain)
    else:
        sites = [wcv.load_site(path) for path in arguments.scenarios] or [
            wcv.preset("network", targets=targets, seed=100 + targets)
            for targets in (50, 100, 150, 200)
        ]
        if arguments.part == "packets":
            packets(sites)
        else:
            best(sites, arguments.rovers, arguments.replay)


if __name__ == "__main__":
    main()
