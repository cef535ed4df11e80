"""This tree's planner beside that of a git revision, on the same sites, in turn.

`cold` times a first plan with nothing compiled, by the wall clock and the CPU. `best` compares
values and CPU times, and `published` checks that the plans are the same.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

from wcv.objectives.registry import BUILT_IN
from wcv.site.loading import save_site
from wcv.site.presets import preset_site

ROOT = Path(__file__).parents[1]
PACKAGES = ("companion", "firmware", "models", "protocol")
# Changes to each objective's preset: as published, with several rovers, and with little energy.
SITES: dict[str, list[dict[str, float]]] = {
    "utility": [{}, {"rovers": 3, "budget_j": 7000}, {"budget_j": 12_000}],
    "reward": [{}, {"rovers": 3, "budget_j": 600_000}, {"budget_j": 1_500_000}],
    "partial-reward": [{}, {"rovers": 3, "budget_j": 600_000}, {"budget_j": 1_500_000}],
    "efficiency": [{}, {"nodes": 150, "rovers": 2}, {"budget_j": 1000}],
    "cost": [{}, {"nodes": 600, "stations": 40}],
}
# It uses only the public interface, which every revision has.
WORKER = """
import json, sys, time, wcv
for line in sys.stdin:
    path, keys = json.loads(line)
    site, started_s = wcv.load_site(path), time.process_time()
    try:
        plan = wcv.plan(site, **keys)
    except wcv.InfeasibleError:
        print(json.dumps({"tours": None}), flush=True)
        continue
    answer = {"cpu_s": time.process_time() - started_s, **plan.model_dump()}
    figures = wcv.evaluate(site, plan)
    answer |= {"joules": figures.delivered_j, "low": figures.still_low}
    print(json.dumps(answer), flush=True)
"""


class Planner:
    """A process that plans with the code in one tree."""

    def __init__(self, tree: Path, cache: Path) -> None:
        paths = os.pathsep.join(str(tree / package) for package in PACKAGES)
        self.process = subprocess.Popen(
            [sys.executable, "-c", WORKER],
            env={**os.environ, "PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(cache)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def plan(self, site_file: Path, **keys: Any) -> Any:
        assert self.process.stdin and self.process.stdout  # noqa: PT018
        print(json.dumps([str(site_file), keys]), file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def site_files(objective: str, seeds: int, folder: Path) -> Iterator[Path]:
    for changes in SITES[objective]:
        for seed in range(1, seeds + 1):
            name = "_".join([f"seed={seed}", *(f"{key}={to}" for key, to in changes.items())])
            site = preset_site(BUILT_IN[objective].preset, seed=seed, **changes)
            save_site(site, folder / f"{name}.json")
            yield folder / f"{name}.json"


def first_plan_s(tree: Path, objective: str, site_file: Path) -> tuple[float, float]:
    """The wall and CPU time from the start of Python to the end of its first plan."""

    def children_s() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    wall_s, cpu_s = time.monotonic(), children_s()
    with tempfile.TemporaryDirectory() as cache:
        planner = Planner(tree, Path(cache))
        with planner.process:
            planner.plan(site_file, objective=objective)
    return time.monotonic() - wall_s, children_s() - cpu_s


def cold(trees: list[Path], objective: str, files: list[Path]) -> None:
    """A machine's speed drifts, so the two take turns on several sites, and the median counts."""
    ratios = []
    for path in files:
        old, new = (first_plan_s(tree, objective, path) for tree in trees)
        ratios.append((new[0] / old[0], new[1] / old[1]))
        print(
            f"  {path.stem}: wall {old[0]:.1f} s then, {new[0]:.1f} s now; "
            f"CPU {old[1]:.1f} s, {new[1]:.1f} s"
        )
    wall, cpu = map(median, zip(*ratios, strict=True))
    print(f"{objective}, now over then: wall {wall:.2f}, CPU {cpu:.2f}")


def best(planners: list[Planner], objective: str, files: list[Path]) -> None:
    small = files[0].with_name("small.json")
    save_site(preset_site(BUILT_IN[objective].preset, nodes=20), small)
    for planner in planners:  # Compile and load everything first.
        planner.plan(small, objective=objective)
        planner.plan(files[-1], objective=objective, time_limit_s=0.2)
    ratios = []
    for path in files:
        old, new = (planner.plan(path, objective=objective) for planner in planners)
        ratios.append([new[key] / old[key] for key in ("value", "joules", "cpu_s")])
        print(
            f"  {path.stem}: value {old['value']:.6g} then, {new['value']:.6g} now; "
            f"joules {ratios[-1][1]:.4f}; urgent left {old['low']}, {new['low']}; "
            f"CPU {old['cpu_s']:.1f} s, {new['cpu_s']:.1f} s"
        )
    value, joules, cpu = map(geometric_mean, zip(*ratios, strict=True))
    print(f"{objective}, now over then: value {value:.4f}, joules {joules:.4f}, CPU {cpu:.2f}")


def published(planners: list[Planner], objective: str, files: list[Path]) -> None:
    for scheduler in list(BUILT_IN[objective].schedulers)[1:]:
        differing = []
        for path in files:
            old, new = (planner.plan(path, scheduler=scheduler) for planner in planners)
            if any(old.get(key) != new.get(key) for key in ("tours", "transfers", "visits")):
                differing.append(path.stem)
        print(f"{scheduler}: {len(files) - len(differing)} of {len(files)} the same", *differing)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision")
    parser.add_argument("part", choices=["cold", "best", "published"])
    parser.add_argument("--objectives", nargs="+", choices=BUILT_IN, default=list(BUILT_IN))
    parser.add_argument("--seeds", type=int, default=3, help="sites of each kind")
    parser.add_argument("--keep", type=Path, help="a folder that keeps compiled code between runs")
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        kept = arguments.keep or scratch
        trees = [kept / arguments.revision, ROOT]
        trees[0].mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", arguments.revision], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", trees[0]], input=archive, check=True)
        planners = [Planner(tree, kept / "cache") for tree in trees if arguments.part != "cold"]
        for planner in planners:
            stack.enter_context(planner.process)
        for objective in arguments.objectives:
            files = list(site_files(objective, arguments.seeds, scratch))
            if arguments.part == "cold":
                cold(trees, objective, files[: arguments.seeds])
            else:
                {"best": best, "published": published}[arguments.part](planners, objective, files)


if __name__ == "__main__":
    main()
