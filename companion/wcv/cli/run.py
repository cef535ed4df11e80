"""`wcv run`."""

from contextlib import ExitStack
from typing import Annotated

import typer

from wcv.cli import dashboard, options, record
from wcv.cli.output import note
from wcv.policies.thresholds import LEAD_S


def run(
    site_file: options.SiteFile,
    objective: options.ObjectiveName = None,
    scheduler: options.SchedulerName = "best",
    tsp: options.TspName = "attention",
    model: options.ModelFile = None,
    time_limit_s: options.TimeLimit = None,
    seed: options.Seed = 0,
    every_s: options.Every = None,
    on_need: Annotated[
        bool, typer.Option(help="Start a round when a node asks for charge, or soon will.")
    ] = True,
    lead_s: options.Lead = LEAD_S,
    on_demand: Annotated[
        str | None,
        typer.Option(
            "--policy",
            help="Serve requests one by one, in place of rounds: best, fcfs, edf, njnp or netwrap.",
        ),
    ] = None,
    broker_url: options.BrokerUrl = None,
    listen: Annotated[
        str, typer.Option(metavar="HOST", help="Where the daemon's own broker listens.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(help="Its own broker's port: 1883, or 8883 with TLS.")
    ] = None,
    tls: Annotated[bool, typer.Option("--tls", help="Its own broker speaks TLS.")] = False,
    built_in_broker: Annotated[
        bool, typer.Option("--built-in-broker", help="Use it even where Mosquitto is installed.")
    ] = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Rehearse with simulated devices, in real time.")
    ] = False,
    log: record.LogOption = None,
    dashboard_host: dashboard.Host = dashboard.LOOPBACK,
    dashboard_port: dashboard.Port = None,
    home_assistant: Annotated[
        bool, typer.Option("--home-assistant", help="Announce batteries, sensors and alerts.")
    ] = False,
) -> None:
    """Run the daemon: gather reports, plan rounds and carry them out, until Ctrl-C."""
    from wcv.access import Secrets
    from wcv.access.address import PLAIN_PORT, TLS_PORT
    from wcv.cli.progress import Progress
    from wcv.cli.rehearsal import rehearsal
    from wcv.daemon.directory import Listing
    from wcv.daemon.home_assistant import HomeAssistant
    from wcv.daemon.hosting import BrokerChoice, claim_site, open_broker, serve
    from wcv.daemon.options import policy_for
    from wcv.dashboard.live import Live
    from wcv.flashing.queue import UpdateQueue
    from wcv.flashing.sender import UpdateSender
    from wcv.site.loading import load_site
    from wcv.tracking.process import TrackerProcess

    site = load_site(site_file, energy_required=False)
    triggers = {"every_s": every_s, "on_need": on_need, "lead_s": lead_s}
    effort = {"tsp": tsp, "model": model, "time_limit_s": time_limit_s, "seed": seed}
    policy = policy_for(site, objective, scheduler, on_demand=on_demand, **effort, **triggers)
    if port is None:
        port = TLS_PORT if tls else PLAIN_PORT
    recorders = record.recorders(log, "simulation" if simulate else "daemon")
    with ExitStack() as stack:
        claim_site(stack, site_file)
        secrets = Secrets.for_site(site_file, site)
        choice = BrokerChoice(
            broker_url, listen, port, tls, "built-in" if built_in_broker else "either"
        )
        broker = open_broker(stack, site, secrets, choice)
        live, token = Live(site, simulated=simulate), secrets.dashboard_token
        server = stack.enter_context(
            dashboard.serving(live, dashboard_host, dashboard_port, testbed_token=token)
        )
        listing = Listing(
            str(site_file.resolve()), server.local_host, server.port, token, broker[0].url, simulate
        )
        updates = UpdateQueue.for_rehearsal(site_file) if simulate else UpdateQueue(site_file)
        listing.publish()
        listeners = [*recorders, Progress(), live, UpdateSender(updates)]
        listeners += [HomeAssistant()] if home_assistant else []
        if simulate:
            listeners.append(stack.enter_context(rehearsal(site_file, broker[0], seed)))
        elif site.tracker and site.tracker.source is not None:
            stack.enter_context(TrackerProcess(site_file, site, broker[0]))
        planner = policy.on_demand or policy.scheduler
        note(f"running {site_file} with {planner}, on the broker at {broker[0]}")
        serve(site_file, site, policy, broker, listeners, simulated=simulate)
