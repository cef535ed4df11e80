"""`wcv status`, `stop`, `resume` and `export`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wcv.cli import options
from wcv.cli.manual import Site, SiteArgument, score
from wcv.cli.output import note, print_json, print_table, say
from wcv.daemon.directory import journal_path, the_daemon
from wcv.daemon.stopping import stop_everything
from wcv.errors import WcvError


def status(
    site_file: SiteArgument = None, site: Site = None, as_json: options.AsJson = False
) -> None:
    """Show the running testbed."""
    picture = the_daemon(site or site_file).ask("GET", "/api/status")
    if as_json:
        print_json(picture)
        return
    if picture["stopped"]:
        say(f"STOPPED by {picture['stop_cause']}. `wcv resume` releases it.")
        if picture["unconfirmed"]:
            say(f"not confirmed by: {', '.join(picture['unconfirmed'])}")
    if picture["paused"]:
        say("Automatic rounds are paused until `wcv resume`.")
    for alert in picture["alerts"].values():
        say(f"TROUBLE: {alert}")
    for command in picture["commands"]:
        if command["state"] == "running":
            say(f"command {command['number']} ({command['action']}) is running")
    if running := picture["round"]:
        say(f"round {running['number']} is {running['phase']}: {score(running)} so far")
    for ended in picture["rounds"][-1:]:
        say(f"round {ended['number']} ended: {ended['error'] or score(ended)}")
    headers = ["device", "role", "state", "energy J", "last seen s"]
    print_table(headers, map(_row, picture["devices"]), left=3)


def stop(
    site_file: SiteArgument = None, site: Site = None, as_json: options.AsJson = False
) -> None:
    """Emergency stop: halt every motor, coil and transfer until `wcv resume`."""
    outcome = stop_everything(site or site_file)
    if as_json:
        keys = ("stopped", "confirmed", "unconfirmed")
        print_json({key: getattr(outcome, key) for key in keys})
    else:
        for stopped in outcome.stopped:
            say(f"{'stopping' if outcome.failures else 'stopped'} {stopped}")
        for label, names in (
            ("confirmed", outcome.confirmed),
            ("NOT confirmed", outcome.unconfirmed),
        ):
            if names:
                note(f"{label} by {', '.join(names)}")
    for remark in outcome.remarks:
        note(remark)
    if outcome.failures:
        raise WcvError(" ".join(outcome.failures))


def resume(
    site_file: SiteArgument = None,
    placed: Annotated[
        list[str] | None,
        typer.Option(metavar="VEHICLE", help="You have put this vehicle back on its home spot."),
    ] = None,
    site: Site = None,
    as_json: options.AsJson = False,
) -> None:
    """Release the emergency stop, and end a pause. A round that it cut short goes on."""
    daemon = the_daemon(site or site_file)
    for vehicle in placed or ():
        daemon.ask("POST", "/api/placed", {"device": vehicle})
    daemon.ask("POST", "/api/resume")
    if as_json:
        print_json({"site": daemon.site, "action": "resume"})
    else:
        say(f"{daemon.site}: released")


def export(
    site_file: Annotated[
        Path | None, typer.Argument(metavar="[SITE]", help="A site file, or its journal.")
    ] = None,
    output: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("export"),
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier export.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Write the journal's tables as CSV: reports, readings, rounds, events and the rest."""
    from wcv.daemon.export import export_csv

    journal = site_file if site_file and site_file.suffix == ".sqlite" else _last_journal(site_file)
    counts = export_csv(journal, output, overwrite=force)
    if as_json:
        print_json({"rows": counts})
    else:
        print_table(["file", "rows"], ([path, f"{rows:,}"] for path, rows in counts.items()))


def _last_journal(site_file: Path | None) -> Path:
    """That of the site's last run, which may have been a rehearsal."""
    try:
        daemon = the_daemon(site_file)
    except WcvError:
        if site_file is None:
            raise
        return journal_path(site_file)
    journal = journal_path(site_file or Path(daemon.site), simulated=daemon.simulated)
    if daemon.simulated:
        note(f"The last run was simulated, so this is its journal, {journal}.")
    return journal


def _row(device: dict[str, Any]) -> list[str]:
    state = [device["condition"], device["task"], device["fault"]]
    state += [flag for flag in ("stopped", "requesting") if device[flag]]
    numbers = (
        "-" if device[k] is None else f"{device[k]:,.1f}" for k in ("energy_j", "last_seen_s")
    )
    return [device["id"], device["role"], ", ".join(filter(None, state)), *numbers]
