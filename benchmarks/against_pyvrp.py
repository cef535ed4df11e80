"""`best` beside PyVRP, on orienteering files and on fleet sites that it makes itself.

Give it OPLib's `.oplib` files and the `.txt` files of Chao, Golden and Wasil's team orienteering
set, or folders of them. PyVRP runs twice on each: with its default settings, and with settings
tuned for these problems. All are timed by the wall clock, so the machine should be idle.
"""

import argparse
import warnings
from collections import defaultdict
from pathlib import Path
from statistics import fmean

import numpy as np
import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.search import NeighbourhoodParams
from pyvrp.stop import MaxRuntime

import wcv
from wcv.planning import warm_up
from wcv.routing.metric import legs_m
from wcv.site.presets import preset_site

TUNED_ON = {"rd400-gen2-50"}  # Left out.
UNITS_PER_J = 1000  # PyVRP counts in whole numbers.
# PyVRP trades prizes against distance, and puts a penalty on each unit by which a tour is too long.
# Its default penalty starts at 50,000, and suits a prize that is worth this much distance.
DEFAULT_PRIZE_J = 1000
# Tuned, all the prizes together are worth ten times the rovers' range, so that short tours count
# too. The penalty is at most four times what a unit can earn, so that it can cross its limits.
TUNED_WORTH, TUNED_PENALTY = 10, 4


def problem_of(site: wcv.Site, clients: list[pyvrp.Client]) -> pyvrp.ProblemData:
    """PyVRP's distance stands for energy: that of a leg, and of filling the node at its start."""
    metric, points = wcv.Travel(site).metric, np.arange(len(site.devices))
    legs_j = site.rovers[0].move_j_per_m * np.array([legs_m(metric, at, points) for at in points])
    legs_j[: len(site.nodes)] += [[node.room_j / node.efficiency] for node in site.nodes]
    np.fill_diagonal(legs_j, 0)
    legs = np.ceil(UNITS_PER_J * legs_j).astype(np.int64)
    teams = defaultdict(list)
    for at, rover in enumerate(site.rovers):
        teams[rover.place, int(UNITS_PER_J * rover.capacity_j)].append(len(site.nodes) + at)
    return pyvrp.ProblemData(
        locations=[pyvrp.Location(*device.place) for device in site.devices],
        clients=clients,
        depots=[pyvrp.Depot(location=depots[0]) for depots in teams.values()],
        vehicle_types=[
            pyvrp.VehicleType(len(depots), start_depot=at, end_depot=at, max_distance=capacity)
            for at, ((_, capacity), depots) in enumerate(teams.items())
        ],
        distance_matrices=[legs],
        duration_matrices=[np.zeros_like(legs)],
    )


def pyvrp_value(
    site: wcv.Site, objective: str, is_tuned: bool, seconds: float, seed: int
) -> float | None:
    """For `reward` PyVRP chooses the nodes, and for `efficiency` it must fill them all."""
    prizes, is_fleet = [node.full_prize for node in site.nodes], objective == "efficiency"
    range_j = sum(rover.capacity_j for rover in site.rovers)
    prize_j = TUNED_WORTH * range_j / sum(prizes) if is_tuned else DEFAULT_PRIZE_J
    weight = 0 if is_fleet else round(UNITS_PER_J * prize_j)
    clients = [
        pyvrp.Client(location=at, prize=round(weight * prize), required=is_fleet)
        for at, prize in enumerate(prizes)
    ]
    tuned = pyvrp.PenaltyParams(
        max_penalty=TUNED_PENALTY * (1 if is_fleet else TUNED_WORTH), solutions_between_updates=100
    )
    params = pyvrp.SolveParams(
        penalty=tuned if is_tuned else pyvrp.PenaltyParams(),
        neighbourhood=NeighbourhoodParams(symmetric_proximity=not is_fleet),
    )
    with warnings.catch_warnings(action="ignore", category=PenaltyBoundWarning):
        result = pyvrp.solve(
            problem_of(site, clients), MaxRuntime(seconds), seed, collect_stats=False, params=params
        )
    if not result.is_feasible():
        return None
    if is_fleet:
        charging_j = sum(node.room_j / node.efficiency for node in site.nodes)
        return UNITS_PER_J * charging_j / result.best.distance()
    return result.best.prizes() / weight


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--fleets", type=int, default=3, help="how many fleet sites")
    parser.add_argument("--time-limit", type=float, default=1)
    parser.add_argument("--pyvrp-time-limit", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    cases = [
        ("OPLib" if file.suffix == ".oplib" else "Chao", file.stem, wcv.load_site(file))
        for path in arguments.files
        for file in (sorted(path.iterdir()) if path.is_dir() else [path])
        if file.stem not in TUNED_ON
    ]
    for seed in range(101, 101 + arguments.fleets):
        cases.append(("fleet", f"seed {seed}", preset_site("efficiency", seed=seed)))
    ratios = defaultdict(list)
    for family, name, site in cases:
        objective = "efficiency" if family == "fleet" else "reward"
        warm_up(objective)
        plan = wcv.plan(
            site, objective=objective, time_limit_s=arguments.time_limit, seed=arguments.seed
        )
        unfilled_j = sum(n.room_j for n in site.nodes) - wcv.evaluate(site, plan).delivered_j
        line = f"{family} {name}: best {plan.value:.5g} in {plan.seconds:.2f} s"
        line += f", {unfilled_j:z.0f} J unfilled" * (family == "fleet")
        for peer in ("default", "tuned"):
            theirs = pyvrp_value(
                site, objective, peer == "tuned", arguments.pyvrp_time_limit, arguments.seed
            )
            line += f"; {peer} PyVRP {f'{theirs:.5g}' if theirs else 'found no plan'}"
            if theirs:
                ratios[family, peer].append(plan.value / theirs)
        print(line, flush=True)
    for (family, peer), each in ratios.items():
        print(
            f"{family}: best over {peer} PyVRP is {fmean(each):.4f} on {len(each)}, "
            f"least {min(each):.4f}"
        )


if __name__ == "__main__":
    main()
