"""Every scheduler of an objective on sites at its paper's settings, and the bound beside them.

The sites are those of `wcv new --seed 101` and onwards, which the searches were not tuned on.
"""

import argparse

import wcv
from wcv.cli.output import print_table
from wcv.objectives.registry import BUILT_IN
from wcv.site.presets import preset_site


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("objective", choices=BUILT_IN)
    parser.add_argument("--sites", type=int, default=3)
    parser.add_argument("--figure", default="value", help="or delivered_j, moving_j, seconds...")
    parser.add_argument("--time-limit", type=float, help="default: a fixed amount of work")
    parser.add_argument("--bound", action="store_true")
    arguments = parser.parse_args()
    objective, seeds = BUILT_IN[arguments.objective], range(101, 101 + arguments.sites)
    results = [
        wcv.compare(
            preset_site(objective.preset, seed=seed),
            objective=objective,
            time_limit_s=arguments.time_limit,
            bound=arguments.bound,
        )
        for seed in seeds
    ]
    for figure in arguments.figure.split(","):
        rows = [
            [row[0].scheduler] + [f"{o.figures[figure]:.6g}" if o.plan else "no plan" for o in row]
            for row in zip(*(result.outcomes for result in results), strict=True)
        ]
        if arguments.bound and figure == "value":
            rows.append(["bound", *(f"{result.bound:.6g}" for result in results)])
        print_table([figure, *(f"seed {seed}" for seed in seeds)], rows)


if __name__ == "__main__":
    main()
