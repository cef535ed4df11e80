"""A whole testbed: the world, a chip for each device, a network and the daemon."""

import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

from wcv.access.address import BrokerAddress
from wcv.boards.settings import Settings
from wcv.daemon.policy import Policy
from wcv.daemon.service import Listener
from wcv.errors import InputError, WcvError
from wcv.sim.chip import Chip
from wcv.sim.cpython import CPythonChip
from wcv.sim.host import DaemonHost
from wcv.sim.message_faults import MessageFaults
from wcv.sim.micropython import Interpreter, MicroPythonChip, find_micropython
from wcv.sim.network import VirtualNetwork
from wcv.sim.scorer import Scorer
from wcv.sim.timeline import Timeline
from wcv.sim.tracker import Tracker
from wcv.sim.witness import Witness, valuation_of
from wcv.sim.world import World
from wcv.site.model import Site
from wcv.transports import Transport
from wcv.transports.broker import OwnBroker
from wcv.transports.mqtt import MqttTransport
from wcv_protocol import topics

Runtime = Literal["cpython", "micropython"]

# A real broker's delays look this many times longer to the firmware.
REAL_BROKER_SPEED = 5.0
_COME_TO_REST_MS = 3000


@dataclass(frozen=True)
class Setup:
    """Without a policy there is no daemon, and the devices wait for an outside one at `broker`.

    `journal` is one that the daemon takes up. `board_settings`, by device id, are what the boards
    were flashed with, where that is not what the site would give them today. `built` is the rig
    as it really is, where the site describes it wrongly. With `camera`, position fixes come from
    the real tracker, looking at rendered pictures of the floor.
    """

    policy: Policy | None
    runtime: Runtime = "cpython"
    broker: BrokerAddress | None = None
    speed: float | None = None
    seed: int = 0
    interpreter: Interpreter | None = None
    journal: Path | None = None
    board_settings: Mapping[str, Settings] = field(default_factory=dict)
    built: Site | None = None
    camera: bool = False

    @property
    def real_broker(self) -> bool:
        return self.broker is not None or self.runtime == "micropython"


class Simulation:
    """A context manager, since it may own processes and a broker."""

    def __init__(self, site: Site, setup: Setup, listeners: Sequence[Listener] = ()) -> None:
        self.site, self.setup = site, setup
        self.timeline = Timeline(setup.speed or (REAL_BROKER_SPEED if setup.real_broker else None))
        self.world = World(site, self.timeline, setup.seed, setup.built)
        self.network = VirtualNetwork(self.timeline)
        self.message_faults = MessageFaults(self.timeline, self.world.chance("messages"))
        objective = setup.policy.objective if setup.policy else "utility"
        self.scorer = Scorer(self.world, valuation_of(objective))
        self.chips: dict[str, Chip] = {}
        self.daemon: DaemonHost | None = None
        self.own_broker: OwnBroker | None = None
        self._listeners = [Witness(self.world, self.scorer), *listeners]
        self._started_s = time.monotonic()

    def add_listener(self, listener: Listener) -> None:
        """Before the simulation is entered."""
        self._listeners.append(listener)

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._stack = stack
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="wcv-")))
            self._assemble()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def run_rounds(self, count: int) -> None:
        scores = self.scorer.scores
        self.run(lambda: len(scores) >= count)

    def run(self, until: Callable[[], object]) -> None:
        self.timeline.run(until)
        self.timeline.run_for(_COME_TO_REST_MS)

    def result(self) -> dict[str, Any]:
        """The values are those of the last round."""
        world, scores = self.world, self.scorer.scores
        world.settle()
        heard = self.daemon.status()["devices"] if self.daemon else ()
        reported_j = {device["id"]: device["energy_j"] for device in heard}
        return {
            "runtime": self.setup.runtime,
            "planned_value": scores[-1].planned_value if scores else None,
            "measured_value": scores[-1].measured_value if scores else None,
            "violations": world.judge.violations,
            "simulated_s": self.timeline.now_ms / 1000,
            "wall_s": round(time.monotonic() - self._started_s, 3),
            "reports": self.daemon.reports if self.daemon else 0,
            "dead_node_s": sum(self.chips[node.id].dead_s() for node in self.site.nodes),
            "closest_m": world.closest_m,
            "rounds": [
                {key: value for key, value in asdict(score).items() if key != "gained_j"}
                for score in scores
            ],
            "nodes": {
                node.id: {
                    "energy_j": world.bodies[node.id].energy_j,
                    "reported_j": reported_j.get(node.id),
                }
                for node in self.site.nodes
            },
            "vehicles": {
                body.id: {"energy_j": body.energy_j, "from_home_m": body.home_m()}
                for body in world.vehicles
            },
        }

    def _assemble(self) -> None:
        address = self.setup.broker
        if address is None and self.setup.runtime == "micropython":
            self.own_broker = self._stack.enter_context(OwnBroker())
            address = self.own_broker.address
        if address:
            address = replace(address, prefix=self.site.topic_prefix)
            self._bridge_to(address)
        for name, settings in self.setup.board_settings.items():
            self.world.bodies[name].settings = settings
        self._add_chips(address)
        self._seat_judge()
        if self.setup.camera:
            # It needs OpenCV, which only the `vision` extra installs.
            from wcv.sim.camera import start_camera

            start_camera(self.world, self.network.send_up)
        elif self.site.position_fixes:
            Tracker(self.world, self.network.send_up).start()
        if self.setup.policy:
            self._add_daemon(self.setup.policy, address)

    def _seat_judge(self) -> None:
        judge = self.world.judge
        judge.watch(self.world.bodies, self.world.contacts)
        self.network.on_delivery = judge.note_delivered
        self.network.on_departure = judge.note_said
        for name, chip in self.chips.items():
            chip.on_boot = partial(judge.note_boot, name)

    def _bridge_to(self, address: BrokerAddress) -> None:
        """The tracker, and devices that run in CPython, share one real connection."""
        bridge = MqttTransport(address, [topics.every_device(topics.TO)])
        self._stack.callback(bridge.close)

        def pass_down(topic: str, payload: bytes) -> None:
            if self.daemon is None:
                self.world.judge.note_published(topic, payload)
            self.network.publish(topic, payload)

        bridge.connect(
            lambda topic, payload, _: self.timeline.post(partial(pass_down, topic, payload))
        )
        self.network.start(lambda topic, payload, _: bridge.publish(topic, payload), lambda: None)

    def _add_chips(self, address: BrokerAddress | None) -> None:
        world = self.world
        if address is None or self.setup.runtime == "cpython":
            self.chips = {
                name: CPythonChip(world, body, self.network) for name, body in world.bodies.items()
            }
            return
        if address.tls:
            raise InputError(
                "simulated boards in MicroPython take no mqtts:// broker: use --runtime cpython, "
                "or rehearse TLS with `wcv run --simulate --tls`"
            )
        interpreter = self.setup.interpreter or self._default_interpreter()
        login = {"user": address.user, "password": address.password} if address.user else {}
        link = {"kind": "mqtt", "host": address.host, "port": address.port, **login}
        if address.prefix:
            link["topic_prefix"] = address.prefix
        for number, (name, body) in enumerate(world.bodies.items()):
            flash = self._folder / f"board{number}"
            chip = self.chips[name] = MicroPythonChip(world, body, interpreter, flash, link)
            self._stack.callback(chip.power_down, None)

    def _default_interpreter(self) -> Interpreter:
        command = find_micropython()
        if command is None:
            raise WcvError(
                "there is no `micropython` command: install one, or use --runtime cpython"
            )
        return Interpreter.with_sources(command, self._folder / "lib")

    def _add_daemon(self, policy: Policy, address: BrokerAddress | None) -> None:
        def connect() -> Transport:
            return MqttTransport(address) if address else self.network

        self.daemon = DaemonHost(
            self.site,
            policy,
            self.timeline,
            journal_file=self.setup.journal or self._folder / "journal.sqlite",
            connect=connect,
            message_faults=self.message_faults,
            listeners=self._listeners,
        )
        self.daemon.start()
        self._stack.callback(self.daemon.close)
