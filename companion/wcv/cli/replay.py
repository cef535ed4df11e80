"""`wcv replay`."""

import json
import shutil
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wcv.cli import options
from wcv.errors import InputError, WcvError

if TYPE_CHECKING:
    from wcv.logs.replaying import Replay

_NODES_SHOWN = 60


def replay(
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="From --record, `wcv record` or a terminal.")
    ],
    site: Annotated[
        Path | None, typer.Option(help="Plan for this site. A daemon's log holds its own.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Fail where decisions part from those recorded.")
    ] = False,
    objective: options.ObjectiveName = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Plan with this one. Default: as recorded, else best.")
    ] = None,
    replan: Annotated[
        bool, typer.Option(help="Run the planner again, or take the recorded plans.")
    ] = True,
    as_json: options.AsJson = False,
) -> None:
    """Run a log back through the daemon's logic and the planner."""
    from wcv.logs.replaying import Replay
    from wcv.site.loading import load_site

    if not replan and (scheduler or objective):
        raise InputError("--no-replan runs no scheduler, so it takes no --scheduler or --objective")
    loaded = None if site is None else load_site(site, energy_required=False)
    run = Replay(log, loaded, objective=objective, scheduler=scheduler, replan=replan)
    (_print_json if as_json else _describe)(run, check)
    if check and run.checker.differences:
        raise WcvError(f"decisions part at {run.checker.differences[0]}")


def _print_json(run: "Replay", check: bool) -> None:
    from wcv.plans import Plan

    # Weeks of plans wait on disk, not in memory.
    with tempfile.TemporaryFile("w+") as plans:
        for number, plan in enumerate(item for item in run if isinstance(item, Plan)):
            plans.write(", " * bool(number) + json.dumps(plan.model_dump()))
        if check:
            run.require_decisions()
        plans.seek(0)
        print(json.dumps(run.summary()).removesuffix("}") + ', "plans": [', end="")
        shutil.copyfileobj(plans, sys.stdout)
        print("]}", flush=True)


def _describe(run: "Replay", check: bool) -> None:
    from wcv.cli.output import print_table, say
    from wcv.daemon.events import Note
    from wcv.plans import Plan

    for item in run:
        if isinstance(item, Note):
            say(f"{run.now_ms / 1000:9.1f} s  {item.text}")
        elif isinstance(item, Plan):
            stops = sum(len(tour.stops) for tour in item.tours) + len(item.visits)
            say(
                f"{run.now_ms / 1000:9.1f} s  replay: {item.scheduler} gives {item.objective} "
                f"{item.value:.6g}, with {stops} stops and {len(item.transfers)} transfers"
            )
    if check:
        run.require_decisions()
    summary = run.summary()
    say(
        f"{_counted(summary['reports'], 'report')} over {summary['duration_s']:g} s, "
        f"{_counted(summary['reboots'], 'reboot')}, "
        f"{_counted(summary['skipped_lines'], 'line')} skipped, "
        f"{_counted(summary['damaged_frames'], 'damaged message')}."
    )
    for name, count in summary["gaps"].items():
        say(f"Missing from {name}, by its sequence numbers: {_counted(count, 'message')}.")
    if 0 < len(summary["nodes"]) <= _NODES_SHOWN:
        rows = (
            (name, "unheard" if node["reported_j"] is None else f"{node['reported_j']:.3f}")
            for name, node in summary["nodes"].items()
        )
        print_table(("node", "reported J"), rows)
    _describe_faults(run, check)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _describe_faults(run: "Replay", check: bool) -> None:
    from wcv.cli.output import say

    for incident in run.console.incidents:
        say(f"line {incident.line}: {incident.kind}: {incident.text}")
    if run.console.counts:
        say("In all: " + ", ".join(f"{n} {kind}" for kind, n in run.console.counts.items()) + ".")
    if run.core is None and run.reports:
        say("Name the site with --site to get a plan from these reports.")
    checker = run.checker
    if checker.differences:
        kinds = ", ".join(f"{count} {kind}" for kind, count in checker.counts.most_common())
        say(
            f"Decisions part from the record: {kinds}." + ("" if check else " --check shows where.")
        )
        for difference in checker.differences if check else ():
            say(str(difference))
    elif run.runs:
        say(f"All {checker.compared} decisions are as recorded.")
