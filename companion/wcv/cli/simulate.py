"""`wcv simulate` and `wcv demo`."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from wcv.cli import dashboard, options, record
from wcv.cli.output import note, print_json, working
from wcv.errors import InputError, WcvError

if TYPE_CHECKING:
    from wcv.daemon.service import Listener
    from wcv.sim.running import SimulationResult
    from wcv.sim.simulation import Setup
    from wcv.site.model import Site

_WATCHING_SPEED = 3
_ANSWER_MS = 50

Speed = Annotated[
    float | None,
    typer.Option(
        min=0.01,
        max=1e9,
        help="Simulated seconds in a real one, at most. Default: flat out, or 5 on a real broker.",
    ),
]


def simulate(
    site_file: options.SiteFile,
    objective: options.ObjectiveName = None,
    scheduler: options.SchedulerName = "best",
    tsp: options.TspName = "attention",
    model: options.ModelFile = None,
    time_limit_s: options.TimeLimit = None,
    runtime: Annotated[
        Literal["cpython", "micropython"], typer.Option(help="What runs the firmware.")
    ] = "cpython",
    broker_url: options.BrokerUrl = None,
    rounds: Annotated[int, typer.Option(min=1, help="How many rounds, one after another.")] = 1,
    days: Annotated[
        float | None,
        typer.Option(
            min=0, max=3650, help="Run this long instead, with rounds as nodes need them."
        ),
    ] = None,
    on_demand: Annotated[
        str | None,
        typer.Option(
            "--policy",
            help="With --days: an on-demand policy such as njnp, or none for no charger.",
        ),
    ] = None,
    every_s: options.Every = None,
    lead_s: options.Lead = 7200,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With --days: draw the run, as .png, .svg or .pdf."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="DIR", help="With --days: write the measures as CSV.")
    ] = None,
    faults: Annotated[
        list[str] | None,
        typer.Option(
            "--fault",
            metavar="SPEC",
            help="KIND:DEVICE=AMOUNT@SECONDS, such as loss=0.1 or reboot:r0@30; or random.",
        ),
    ] = None,
    devices_only: Annotated[
        bool,
        typer.Option("--devices-only", help="No daemon: wait at --broker for your own `wcv run`."),
    ] = False,
    camera: Annotated[
        bool,
        typer.Option("--camera", help="Take fixes from the real tracker, on rendered pictures."),
    ] = False,
    speed: Speed = None,
    seed: options.Seed = 0,
    log: record.LogOption = None,
    watch: dashboard.Watch = False,
    dashboard_host: dashboard.Host = dashboard.LOOPBACK,
    dashboard_port: dashboard.Port = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the real daemon and firmware against simulated hardware."""
    from wcv.access.address import BrokerAddress
    from wcv.sim.running import daemon_policy
    from wcv.sim.simulation import Setup
    from wcv.site.loading import load_site

    site = load_site(site_file)
    broker = BrokerAddress.parse(broker_url) if broker_url else None
    if devices_only and not broker:
        raise InputError("--devices-only needs --broker, where your daemon will find them")
    if devices_only and log:
        raise InputError("--devices-only runs no daemon: give --record to your own `wcv run`")
    _check_outputs(plot, output, days)
    effort = {"tsp": tsp, "model": model, "time_limit_s": time_limit_s, "seed": seed}
    policy = daemon_policy(site, objective, scheduler, on_demand, days, every_s, lead_s, **effort)
    if devices_only:
        # An outside daemon keeps real time.
        setup = Setup(None, runtime, broker, speed or 1, seed, camera=camera)
    else:
        setup = Setup(policy, runtime, broker, speed, seed, camera=camera)
    page = dashboard.Choice(dashboard_host, dashboard_port, watch)
    recorders = record.recorders(log, "simulation")
    result = _run(site, setup, page, recorders, faults or [], rounds, days)
    _save(result, plot, output)
    _conclude(result, as_json)


def demo(
    broker_url: options.BrokerUrl = None,
    speed: Speed = None,
    watch: dashboard.Watch = False,
    dashboard_host: dashboard.Host = dashboard.LOOPBACK,
    dashboard_port: dashboard.Port = None,
    as_json: options.AsJson = False,
) -> None:
    """One charging round with no hardware: broker, daemon and firmware in real MicroPython."""
    from importlib.resources import files

    from wcv.access.address import BrokerAddress
    from wcv.daemon.policy import Policy
    from wcv.sim.micropython import find_micropython
    from wcv.sim.simulation import Setup
    from wcv.site.loading import load_site

    site = load_site(str(files("wcv.site") / "bundled" / "demo.toml"))
    policy = Policy(scheduler="rmes", every_s=0, on_need=False)
    broker = BrokerAddress.parse(broker_url) if broker_url else None
    if find_micropython():
        setup = Setup(policy, "micropython", broker, speed)
    else:
        note("There is no `micropython` command here, so the firmware runs in CPython.")
        setup = Setup(policy, "cpython", broker, speed)
    page = dashboard.Choice(dashboard_host, dashboard_port, watch)
    _conclude(_run(site, setup, page), as_json)


def _run(
    site: "Site",
    setup: "Setup",
    page: dashboard.Choice,
    recorders: Sequence["Listener"] = (),
    specs: Sequence[str] = (),
    rounds: int = 1,
    days: float | None = None,
) -> "SimulationResult":
    from wcv.cli.progress import Progress
    from wcv.dashboard.live import Live
    from wcv.sim.faults import parse_faults
    from wcv.sim.running import Run, drain_warning

    faults = parse_faults(
        specs, site, setup.seed, virtual=not setup.real_broker, outside=bool(setup.broker)
    )
    if faults:
        note(f"faults: {', '.join(map(str, faults))}")
    if days is not None and (warning := drain_warning(site)):
        note(f"warning: {warning}")
    _warm_up(site, setup)
    note(f"{len(site.devices)} devices boot in {setup.runtime}")
    if page.watch and setup.speed is None:
        setup = replace(setup, speed=_WATCHING_SPEED)
    live, progress = Live(site, simulated=True), Progress()
    run = Run(site, setup, [*recorders, progress, live], days=days, tell=progress.tell)
    sim = run.sim
    with ExitStack() as stack:
        if setup.policy:
            stack.enter_context(dashboard.serving(live, page.host, page.port))
        stack.enter_context(run.started(faults))
        if sim.daemon and setup.speed:
            # An idle daemon would keep the page, and its stop button, waiting for seconds.
            sim.timeline.every(max(1, round(_ANSWER_MS * setup.speed)), sim.daemon.turn)
        try:
            if page.watch:
                note("Ctrl-C ends the simulation")
                sim.timeline.run(lambda: False)
            else:
                run.play(rounds)
        except KeyboardInterrupt:
            note("interrupted")
        return run.result()


def _warm_up(site: "Site", setup: "Setup") -> None:
    """A real broker would drop the devices while they stood still for a first, compiling, plan."""
    if setup.policy and setup.real_broker:
        from wcv.daemon.events import PlanWanted
        from wcv.daemon.planner import answer

        with working("Loading the planner (the first run also compiles it)"):
            answer(PlanWanted(0, site, setup.policy.model_copy(update={"time_limit_s": None})))


def _check_outputs(plot: Path | None, output: Path | None, days: float | None) -> None:
    """Before the run, so that a bad path wastes no work."""
    if days is None and (plot or output):
        raise InputError("--plot and --output show a network over time, so they need --days")
    if plot:
        from wcv.plots.canvas import check_figure_path

        check_figure_path(plot)
    if output:
        from wcv.studies.tables import make_folder

        make_folder(output)


def _save(result: "SimulationResult", plot: Path | None, output: Path | None) -> None:
    if result.lifetime and output:
        from wcv.studies.tables import write_tables

        write_tables(result.lifetime, output)
    if result.lifetime and plot:
        from wcv.plots.lifetime import plot_lifetime

        plot_lifetime([result.lifetime], plot)


def _conclude(result: "SimulationResult", as_json: bool) -> None:
    """A long run outlives a failed round, but has failed itself if every round did."""
    from wcv.cli.simulation_report import describe

    if as_json:
        print_json(result.as_json())
    else:
        describe(result)
    if result.violations:
        raise WcvError(f"safety was violated: {'; '.join(result.violations[:5])}")
    errors = [score.error for score in result.rounds if score.error]
    if errors and result.lifetime is None:
        raise WcvError(f"a round failed: {errors[0]}")
    if errors and len(errors) == len(result.rounds):
        raise WcvError(f"every round failed, the first with: {errors[0]}")
