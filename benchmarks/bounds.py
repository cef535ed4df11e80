"""How near `--bound` comes to the plan of `best`, and its time against the search's.

Give it site files, such as those of Chao, Golden and Wasil's team orienteering set or OPLib, or a
folder of them. Without any, it makes sites from the objective's preset. Times are by the wall
clock, so the machine should be idle.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import wcv
from wcv.objectives.registry import BUILT_IN
from wcv.planning import prove_bound, warm_up
from wcv.site.presets import preset_site


def sites(arguments: argparse.Namespace) -> Iterator[tuple[str, wcv.Site]]:
    for path in arguments.files:
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            yield file.stem, wcv.load_site(file)
    for seed in () if arguments.files else range(arguments.seed, arguments.seed + arguments.sites):
        preset = BUILT_IN[arguments.objective].preset
        site = preset_site(preset, nodes=arguments.nodes, seed=seed, same_density=True)
        yield f"seed {seed}", with_rovers(site, arguments.split, arguments.budget)


def with_rovers(site: wcv.Site, split: int, budget: float) -> wcv.Site:
    rovers = tuple(
        rover.model_copy(
            update={"id": f"{rover.id}-{part}", "capacity_j": rover.capacity_j * budget / split}
        )
        for rover in site.rovers
        for part in range(split)
    )
    return site.model_copy(update={"rovers": rovers})


def measure(site: wcv.Site, objective: str) -> tuple[wcv.Plan, float, float]:
    """The plan with its bound, and the seconds of the search and of the proof."""
    started_s = time.monotonic()
    plan = wcv.plan(site, objective=objective)
    searched_s = time.monotonic()
    limit = prove_bound(site, plan, trust_its_own=True)
    proof_s = time.monotonic() - searched_s
    return plan.model_copy(update={"bound": limit}), searched_s - started_s, proof_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("objective", choices=BUILT_IN)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--sites", type=int, default=10, help="how many to make")
    parser.add_argument("--seed", type=int, default=100, help="of the first site")
    parser.add_argument("--nodes", type=int, help="default: the preset's")
    parser.add_argument("--budget", type=float, default=1, help="a multiple of the preset's")
    parser.add_argument("--split", type=int, default=1, help="each rover into this many")
    arguments = parser.parse_args()
    warm_up(arguments.objective)
    small = preset_site(BUILT_IN[arguments.objective].preset, nodes=20, same_density=True)
    measure(with_rovers(small, split=2, budget=10), arguments.objective)  # Compile the proofs.
    gaps, ratios = [], []
    for name, site in sites(arguments):
        plan, search_s, proof_s = measure(site, arguments.objective)
        gaps.append(plan.gap or 0.0)
        ratios.append(proof_s / search_s)
        print(
            f"{name}: plan {plan.value:.6g}, bound {plan.bound:.6g}, gap {plan.gap:.2%}, "
            f"{proof_s:.1f} s against the search's {search_s:.1f} s ({ratios[-1]:.1f}x)",
            flush=True,
        )
    print(
        f"gap: mean {fmean(gaps):.2%}, from {min(gaps):.2%} to {max(gaps):.2%}. "
        f"Time against the search's: mean {fmean(ratios):.1f}x, most {max(ratios):.1f}x"
    )


if __name__ == "__main__":
    main()
