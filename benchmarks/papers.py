"""The four papers' claims under each reading.

    python -m benchmarks.papers rmes|reward|fleet|csco [SITES]

It prints the tables of docs/figures/papers.md. Site number i is drawn and planned with seed i.
"""

import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import wcv
from wcv.experiments.summary import Estimate, estimate, lead_pct
from wcv.objectives.efficiency import EfficiencySettings
from wcv.objectives.partial_reward import PartialRewardSettings
from wcv.site.presets import preset_site

Changes = dict[str, Any]


class Plans:
    """One scheduler's plan for each site, or None where it has none."""

    def __init__(self, sites: Sequence[wcv.Site], scheduler: str, **options: Any) -> None:
        self.sites = sites
        self.plans = [_plan(site, scheduler, seed, options) for seed, site in enumerate(sites)]

    def values(self) -> list[float | None]:
        return [plan.value if plan else None for plan in self.plans]

    def scores(self, settings: EfficiencySettings | PartialRewardSettings) -> list[float | None]:
        return [
            settings.score(site, plan, wcv.evaluate(site, plan)) if plan else None
            for site, plan in zip(self.sites, self.plans, strict=True)
        ]

    def delivered_kj(self) -> list[float | None]:
        return [
            wcv.evaluate(site, plan).delivered_j / 1000 if plan else None
            for site, plan in zip(self.sites, self.plans, strict=True)
        ]


def _plan(site: wcv.Site, scheduler: str, seed: int, options: Changes) -> wcv.Plan | None:
    try:
        return wcv.plan(site, scheduler=scheduler, seed=seed, **options)
    except wcv.InfeasibleError:
        return None


def drawn(preset: str, count: int, **changes: Any) -> list[wcv.Site]:
    return [preset_site(preset, seed=seed, **changes) for seed in range(count)]


def shown(figure: Estimate, digits: int = 1) -> str:
    return " ± ".join(f"{part:,.{digits}f}" for part in figure if part is not None) or "no plan"


def lead(
    own: Sequence[float | None], other: Sequence[float | None], sign: int = 1, digits: int = 1
) -> str:
    pairs = [(a, b) for a, b in zip(own, other, strict=True) if a is not None and b is not None]
    remark = f" ({len(pairs)} sites)" if 0 < len(pairs) < len(own) else ""
    return shown(lead_pct(pairs, sign), digits) + remark


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(first: str, *others: str) -> None:
    print()
    row(first, *others)
    print("|---|" + "--:|" * len(others))


def named(changes: Changes) -> str:
    return ", ".join(f"`{key}={value}`" for key, value in changes.items()) or "The defaults"


def rmes(count: int = 10) -> None:
    ties, others = ("lowest", "random", "highest"), ("clustering", "tsp-only", "one-hop")
    heading("Site", "RMES's utility", *(f"`ties={each}`" for each in ties), *others)
    cases: list[tuple[Changes, Changes]] = [
        *(({"budget_j": budget_j}, {}) for budget_j in (12_000, 27_000, 37_000)),
        *(({"nodes": nodes}, {}) for nodes in (75, 200)),
        *(({}, {"levels": levels}) for levels in (5, 100)),
    ]
    for changes, settings in cases:
        sites = drawn("utility", count, **changes)
        own = Plans(sites, "rmes", settings=settings).values()
        rivals = [Plans(sites, "utility-greedy", settings=settings | {"ties": t}) for t in ties]
        rivals += [Plans(sites, name, settings=settings) for name in others]
        leads = (lead(own, rival.values()) for rival in rivals)
        row(named(changes | settings), shown(estimate(own)), *leads)


def reward(count: int = 30) -> None:
    rules = ("app", "cmst", "heu", "lef")
    heading("Full charging", "App's reward, kJ", "Over CMST", "Over Heu", "Over LEF")
    changes: Changes
    for changes in (
        {},
        {"budget_j": 350_000},
        {"request_level": 0.2},
        {"nodes": 50},
        {"nodes": 200},
    ):
        sites = drawn("reward", count, **{"nodes": 100} | changes)
        own, *rivals = (Plans(sites, f"{rule}-full") for rule in rules)
        leads = (lead(own.values(), rival.values()) for rival in rivals)
        row(named(changes), shown(estimate(own.delivered_kj())), *leads)

    heading("Partial charging", "App's reward", "Over CMST", "Over Heu", "Over LEF")
    sites = drawn("reward", count, nodes=100)
    for changes in (
        {},
        {"portions": 1},
        {"portions": 6},
        {"least_charge_j": 4000},
        {"utility_function": "sqrt"},
    ):
        settings = PartialRewardSettings(**changes)
        scores = [Plans(sites, f"{r}-part", settings=changes).scores(settings) for r in rules]
        leads = (lead(scores[0], rival) for rival in scores[1:])
        row(named(changes), shown(estimate(scores[0])), *leads)


def fleet(count: int = 20) -> None:
    knots = EfficiencySettings(knot="twice"), EfficiencySettings(knot="once")
    heading("Tours", "Ring's efficiency", "`knot=twice`", "Eight wins", "`knot=once`", "Eight wins")
    sites = drawn("efficiency", count)
    readings: list[Changes] = [{}] + [
        {"tours": tours, "node_weights": weighted}
        for tours in ("christofides", "nearest-neighbour")
        for weighted in (False, True)
    ]
    for reading in readings:
        settings = reading | {"longest_leg_m": 50}
        ring, eight = (Plans(sites, n, tsp="search", settings=settings) for n in ("ring", "eight"))
        cells = []
        for knot in knots:
            own, other = eight.scores(knot), ring.scores(knot)
            wins = sum((a or 0) > (b or 0) for a, b in zip(own, other, strict=True))
            cells += [lead(own, other, digits=2), f"{wins} of {count}"]
        row(named(reading), shown(estimate(ring.values()), 3), *cells)

    sides_m = (40, 100, 160)
    heading("Eight's efficiency", *(f"`side_m={side_m}`" for side_m in sides_m))
    areas = [drawn("efficiency", max(count // 4, 2), side_m=side_m) for side_m in sides_m]
    for reading in ({}, {"tours": "nearest-neighbour", "knot": "once"}):
        settings = reading | {"longest_leg_m": 50}
        plans = (Plans(area, "eight", tsp="search", settings=settings) for area in areas)
        scoring = EfficiencySettings(**settings)
        row(named(reading), *(shown(estimate(each.scores(scoring)), 3) for each in plans))


def csco(count: int = 50) -> None:
    """The sites take turns at the five sizes of the paper's Figure 4(a)."""
    heading("Time limits", "CSCO's cost", "Below SCSCO", "Below NCSA", "Below SOA", "Growth")
    slacks_s = ((0, 1000), (0, 3000), (1500, 3000), (3000, 6000))
    readings: Iterable[Changes] = [
        {},
        {"candidates": 3},
        *({"least_slack_s": least, "most_slack_s": most} for least, most in slacks_s),
    ]
    for reading in readings:
        sites = [
            preset_site("cost", seed=seed, nodes=50 + 50 * (seed % 5), **reading)
            for seed in range(count)
        ]
        own, *rivals = (Plans(sites, n).values() for n in ("csco", "scsco", "ncsa", "soa"))
        large, small = (
            Plans(drawn("cost", max(count // 5, 2), nodes=nodes, **reading), "csco").values()
            for nodes in (250, 50)
        )
        leads = (lead(own, rival, sign=-1) for rival in rivals)
        row(named(reading), shown(estimate(own), 0), *leads, lead(large, small, digits=0))


if __name__ == "__main__":
    PAPERS: dict[str, Callable[..., None]] = {f.__name__: f for f in (rmes, reward, fleet, csco)}
    if len(sys.argv) < 2 or sys.argv[1] not in PAPERS:
        sys.exit(__doc__)
    PAPERS[sys.argv[1]](*map(int, sys.argv[2:3]))
    print(f"\n{time.process_time():.0f} s of processor time")
