"""Commands by hand. Each only calls the running daemon's control API, and waits for the result."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

from wcv.cli.options import AsJson
from wcv.cli.output import note, print_json, print_table, say
from wcv.daemon.directory import Listing, the_daemon
from wcv.errors import InputError, WcvError

_POLL_S = 0.2
_SITE_HELP = "The daemon's site file, if more than one is running."
_MEANINGS = {
    "blocked": "a wheel is stuck, or something is in the way",
    "cancelled": "an operator cancelled it",
    "full": "the node is full",
    "interrupted": "the daemon restarted, reloaded its site or could not go on",
    "lost": "the vehicle is not sure where it is. Put it home, and run `wcv resume --placed ID`",
    "no-dock": "the pad was not found",
    "no-fix": "the tracker does not see the vehicle",
    "no-load": "nothing takes the energy",
    "reserve": "going on would use up the reserve, or the energy to get home",
    "silent": "a device does not answer",
    "stopped": "the emergency stop is on",
}

Site = Annotated[Path | None, typer.Option("--site", metavar="SITE", help=_SITE_HELP)]
SiteArgument = Annotated[Path | None, typer.Argument(metavar="[SITE]", help=_SITE_HELP)]


def drive(
    vehicle: Annotated[str, typer.Argument(metavar="VEHICLE", help="A rover or a mobile node.")],
    x: Annotated[float, typer.Argument(metavar="X", help="In metres.")],
    y: Annotated[float, typer.Argument(metavar="Y", help="In metres.")],
    site: Site = None,
    as_json: AsJson = False,
) -> None:
    """Drive a vehicle to a point, round the keep-out areas. It stays there."""
    _show_place(_command(the_daemon(site), "drive", vehicle=vehicle, x=x, y=y), vehicle, as_json)


def home(
    vehicle: Annotated[
        str | None, typer.Argument(metavar="[VEHICLE]", help="Default: every vehicle.")
    ] = None,
    site: Site = None,
    as_json: AsJson = False,
) -> None:
    """Send a vehicle home. A rover docks there, and recharges."""
    ended = _command(the_daemon(site), "home", vehicle=vehicle)
    done = f"{vehicle or 'every vehicle'} is home"
    _show(ended, {"x": ended.get("x"), "y": ended.get("y")}, done, as_json)


def charge(
    node: Annotated[str, typer.Argument(metavar="NODE", help="The node to charge.")],
    joules: Annotated[
        float | None, typer.Option(metavar="J", help="What it receives. Default: until it is full.")
    ] = None,
    rover: Annotated[str | None, typer.Option(metavar="ID", help="Default: the nearest.")] = None,
    site: Site = None,
    as_json: AsJson = False,
) -> None:
    """Send a rover to charge one node. It stays there."""
    ended = _command(the_daemon(site), "charge", node=node, joules=joules, rover=rover)
    _show_gain(ended, node, as_json)


def share(
    sender: Annotated[str, typer.Argument(metavar="FROM", help="The node that gives.")],
    receiver: Annotated[str, typer.Argument(metavar="TO", help="The node that receives.")],
    joules: Annotated[
        float | None,
        typer.Option(metavar="J", help="What TO receives. Default: half of what FROM can spare."),
    ] = None,
    site: Site = None,
    as_json: AsJson = False,
) -> None:
    """Move energy from one node to another, over their cables."""
    ended = _command(the_daemon(site), "share", sender=sender, receiver=receiver, joules=joules)
    _show_gain(ended, receiver, as_json)


def start(
    site_file: SiteArgument = None,
    plan_file: Annotated[
        Path | None,
        typer.Option("--plan", metavar="FILE", help="Run this plan, from `wcv plan --json`."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show the plan. Nothing moves.")
    ] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for the round to end, as --plan does.")
    ] = False,
    site: Site = None,
    as_json: AsJson = False,
) -> None:
    """Have the running daemon start a round now."""
    daemon = the_daemon(site or site_file)
    said: dict[str, Any] = {"site": daemon.site, "action": "plan"}
    if not (plan_file or dry_run or wait):
        daemon.ask("POST", "/api/plan")
        _tell(said, f"{daemon.site}: a round is asked for", as_json)
        return
    ended = _command(daemon, "start", plan=plan_file and _read_plan(plan_file), dry_run=dry_run)
    _require_done(ended)
    if dry_run:
        (print_json if as_json else _show_plan)(ended["plan"])
        return
    summary = _await_round(daemon, ended["round"])
    said |= {"outcome": "failed" if summary["error"] else "done", "round": summary}
    _tell(said, f"round {summary['number']} has ended: {score(summary)}", as_json)
    if summary["error"]:
        raise WcvError(f"round {summary['number']} failed: {summary['error']}")


def cancel(site_file: SiteArgument = None, site: Site = None, as_json: AsJson = False) -> None:
    """Give up the running round, and bring its vehicles home. Commands by hand end too."""
    daemon = the_daemon(site or site_file)
    daemon.ask("POST", "/api/cancel")
    status = daemon.ask("GET", "/api/status")
    running, stuck = status["round"], []
    if running and not status["stopped"]:
        _await_round(daemon, running["number"])
        devices = daemon.ask("GET", "/api/status")["devices"]
        stuck = [each["id"] for each in devices if each["home"] is False]
    said = {"site": daemon.site, "action": "cancel", "outcome": "failed" if stuck else "done"}
    text = f"round {running['number']} is cancelled" if running else "no round was running"
    _tell(said | {"round": running and running["number"]}, text, as_json)
    if stuck:
        raise WcvError(f"not home: {', '.join(stuck)}. `wcv status` says why.")


def pause(site_file: SiteArgument = None, site: Site = None, as_json: AsJson = False) -> None:
    """Start nothing automatically until `wcv resume`. A running round goes on to its end."""
    daemon = the_daemon(site or site_file)
    daemon.ask("POST", "/api/pause")
    said = {"site": daemon.site, "action": "pause"}
    _tell(said, f"{daemon.site}: automatic rounds are paused until `wcv resume`", as_json)


def reload(site_file: SiteArgument = None, site: Site = None, as_json: AsJson = False) -> None:
    """Apply an edited site file, and keep what the daemon has learned."""
    daemon = the_daemon(site or site_file)
    answer = daemon.ask("POST", "/api/reload")
    lines = list(answer["changes"]) or ["nothing has changed"]
    if answer["reflash"]:
        lines.append(f"These need new settings, from `wcv flash`: {', '.join(answer['reflash'])}")
    _tell({"site": daemon.site, "action": "reload", **answer}, "\n".join(lines), as_json)


def score(summary: dict[str, Any]) -> str:
    return f"{summary['planned_value']:.6g} planned, {summary['metered_value']:.6g} metered"


def _command(daemon: Listing, action: str, **request: Any) -> dict[str, Any]:
    """Returns the command once it has ended."""
    number, progress = daemon.ask("POST", f"/api/{action}", request)["number"], ""
    try:
        while True:
            command: dict[str, Any] = daemon.ask("GET", f"/api/commands/{number}")
            if command["state"] == "ended":
                return command
            if command["progress"] != progress:
                note(progress := command["progress"])
            time.sleep(_POLL_S)
    except KeyboardInterrupt:
        raise WcvError(f"command {number} goes on. `wcv cancel` or `wcv stop` ends it.") from None


def _await_round(daemon: Listing, number: int) -> dict[str, Any]:
    while True:
        status = daemon.ask("GET", "/api/status")
        for summary in status["rounds"]:
            if summary["number"] == number:
                return dict(summary)
        if status["stopped"]:
            raise WcvError(f"an emergency stop holds up round {number} until `wcv resume`")
        time.sleep(2 * _POLL_S)


def _read_plan(path: Path) -> Any:
    from wcv.daemon.requests import parse_request
    from wcv.files import read_text
    from wcv.site.parsing import parse_json

    text = read_text(path)
    try:
        plan = parse_json(text)
        parse_request("start", {"plan": plan or {}})
    except InputError as error:
        raise InputError(f"{path} is not a plan from `wcv plan --json`: {error}") from None
    return plan


def _show_plan(plan: dict[str, Any]) -> None:
    say(f"{plan['scheduler']} plans {plan['objective']} {plan['value']:.6g}")
    rows = [
        ["charge", tour["rover"], stop["node"], f"{stop['charge_j']:,.1f}"]
        for tour in plan["tours"]
        for stop in tour["stops"]
    ]
    for transfer in plan["transfers"]:
        sender, *onward = transfer["path"]
        rows.append(["share", sender, ", then ".join(onward), f"{transfer['send_j']:,.1f}"])
    rows += [["visit", visit["station"], visit["node"], "to full"] for visit in plan["visits"]]
    print_table(["step", "from", "to", "joules"], rows, left=3)


def _show_place(ended: dict[str, Any], vehicle: str, as_json: bool) -> None:
    x, y = ended.get("x"), ended.get("y")
    where = "" if x is None else f"{vehicle} is at ({x:.3f}, {y:.3f})"
    _show(ended, {"x": x, "y": y}, where, as_json)


def _show_gain(ended: dict[str, Any], node: str, as_json: bool) -> None:
    received_j = ended.get("received_j", 0.0)
    text = f"{node} received {received_j:.1f} J"
    if ended["outcome"] != "done" and not as_json:
        say(text)
    _show(ended, {"received_j": received_j}, text, as_json)


def _show(ended: dict[str, Any], keys: dict[str, Any], done: str, as_json: bool) -> None:
    if as_json or ended["outcome"] == "done":
        _tell({"outcome": ended["outcome"], **keys}, done, as_json)
    _require_done(ended)


def _require_done(ended: dict[str, Any]) -> None:
    if (outcome := ended["outcome"]) != "done":
        why = ended["error"] or _MEANINGS.get(outcome, "`wcv status` may say why")
        raise WcvError(f"{ended['action']} ended with {outcome!r}: {why}")


def _tell(keys: dict[str, Any], text: str, as_json: bool) -> None:
    if as_json:
        print_json(keys)
    else:
        say(text)
