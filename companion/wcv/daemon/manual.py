"""Commands by hand: whether each is sound, and the errand that carries it out."""

from functools import partial
from typing import Any

from wcv.daemon import messages
from wcv.daemon.errands import Errand, Errands, Script
from wcv.daemon.network import Network
from wcv.daemon.outbox import Outbox
from wcv.daemon.requests import (
    ChargeRequest,
    DriveRequest,
    HomeRequest,
    RawRequest,
    Request,
    ShareRequest,
    StartRequest,
)
from wcv.daemon.rounds import Rounds
from wcv.daemon.steps import single
from wcv.daemon.steps.driving import way_home_mm
from wcv.daemon.waiting import Waiting, until
from wcv.errors import InfeasibleError, InputError, did_you_mean
from wcv_protocol import outcomes, topics

# Nothing moves by itself for this long after a command by hand, since another often follows.
_QUIET_MS = 60_000
FAILED = "failed"


class Manual:
    def __init__(self, network: Network, errands: Errands, rounds: Rounds, outbox: Outbox) -> None:
        self._network, self._errands, self._rounds, self._outbox = network, errands, rounds, outbox
        self._quiet_until_ms = 0

    def in_control(self) -> bool:
        """Whether a person is commanding vehicles, so that nothing should start by itself."""
        if self._errands.any_by_hand():
            self.hold_off()
        return self._outbox.now_ms < self._quiet_until_ms

    def check(self, request: Request) -> None:
        """Raises InputError for a request that this site could never meet."""
        self._compile(request)

    def start(self, request: Request) -> None:
        script, vehicle, receiver = self._compile(request)
        if not (isinstance(request, StartRequest) and request.dry_run):
            self._errands.cut_short(outcomes.CANCELLED, lambda errand: not errand.by_hand)
        errand = self._errands.start(
            request.action, script, by_hand=True, vehicle=vehicle, receiver=receiver
        )
        asked = request.model_dump(exclude={"plan"}, exclude_defaults=True)
        words = " ".join([request.action, *(f"{key}={value}" for key, value in asked.items())])
        self._outbox.note(f"command {errand.number}: {words}", "command", vehicle or receiver)
        self.hold_off()

    def refuse(self, request: Request, why: str) -> None:
        self._errands.start(request.action, partial(_fail, why=why), by_hand=True)

    def hold_off(self) -> None:
        self._quiet_until_ms = self._outbox.now_ms + _QUIET_MS

    def _compile(self, request: Request) -> tuple[Script, str | None, str | None]:
        """The script, the vehicle that it moves, and the node that it feeds."""
        network = self._network
        match request:
            case DriveRequest(vehicle=name, x=x, y=y):
                self._check_way(name, x, y)
                return partial(_drive, name=name, place=(x, y)), name, None
            case HomeRequest(vehicle=None):
                names = list(network.vehicles)
                return partial(single.send_home, vehicles=names), next(iter(names), None), None
            case HomeRequest(vehicle=str(name)):
                _find(network.vehicles, name, "vehicle")
                return partial(single.send_home, vehicles=[name]), name, None
            case ChargeRequest(node=node, joules=joules, rover=rover):
                self._check_charge(request)
                return partial(_charge, name=node, joules=joules), rover, node
            case ShareRequest(sender=sender, receiver=receiver, joules=joules):
                path = self._cable_path(sender, receiver)
                return partial(_share, path=path, joules=joules), None, receiver
            case RawRequest(vehicle=name, node=node):
                command, devices = self._raw_command(request), [name, node] if node else [name]
                return partial(_raw, command=command, devices=devices), name, node
            case StartRequest(plan=plan):
                if plan is not None:
                    self._rounds.check_plan(plan)
                return partial(self._start_round, request=request), None, None
        raise InputError(f"there is no command {request.action!r}")

    def _check_way(self, name: str, x: float, y: float) -> None:
        network = self._network
        _find(network.vehicles, name, "vehicle")
        if (floor := network.site.floor) and not _is_within(floor, x, y):
            raise InputError(f"({x:g}, {y:g}) is outside the site's floor")
        try:
            network.route(network[name].place or network[name].home, (x, y))
        except InfeasibleError as error:
            raise InputError(str(error)) from None

    def _check_charge(self, request: ChargeRequest) -> None:
        rovers, name = self._network.rovers, request.node
        if not _find(self._network.nodes, name, "node").reachable:
            raise InputError(f"no rover can reach {name}. Feed it with `wcv share`.")
        choice = [_find(rovers, request.rover, "rover")] if request.rover else rovers.values()
        if not choice:
            raise InputError("the site has no rover")
        limit_j = max(rover.charge_limit_j for rover in choice)
        if (request.joules or 0) > limit_j:
            raise InputError(f"a node may receive at most {limit_j:g} J at a time: max_charge_j")

    def _cable_path(self, sender: str, receiver: str) -> list[str]:
        """The path over the fewest cables."""
        for name in (sender, receiver):
            _find(self._network.nodes, name, "node")
        if sender == receiver:
            raise InputError(f"{sender} cannot share with itself")
        import networkx

        try:
            graph = networkx.Graph(list(self._network.cables))
            return list(networkx.shortest_path(graph, sender, receiver))
        except networkx.NetworkXException:
            raise InputError(f"no cables join {sender} and {receiver}") from None

    def _raw_command(self, request: RawRequest) -> messages.Command:
        network, name, fields = self._network, request.vehicle, dict(request.fields)
        _find(network.rovers if request.kind == "charge" else network.vehicles, name, "vehicle")
        if request.node is not None:
            _find(network.nodes if request.kind == "charge" else {}, request.node, "node to charge")
        if (
            request.kind != "charge"
            and network[name].heard
            and request.kind not in network[name].can
        ):
            raise InputError(f"the firmware of {name} has no `{request.kind}`: run `wcv update`")
        try:
            if request.kind != "move":
                place = (fields["x_mm"] / 1000, fields["y_mm"] / 1000)
                fields["home_mm"] = way_home_mm(network, name, place)
            command = messages.CLASSES[topics.TO, request.kind](**fields)
            command.encode()
        except (KeyError, TypeError, ValueError, OverflowError, InfeasibleError) as error:
            raise InputError(f"the fields do not make a `{request.kind}`: {error}") from None
        assert isinstance(command, messages.Command)
        return command

    def _start_round(self, errand: Errand, request: StartRequest) -> Waiting[str]:
        yield from until(self._network.roll_called)
        # A round starts from the energies that the other commands leave.
        yield from until(lambda: request.dry_run or self._errands.is_alone(errand))
        if request.dry_run:
            plan = request.plan
            if plan is None:
                answer = yield from self._rounds.preview(errand.job)
                plan, errand.error = answer.plan, answer.error
            errand.details["plan"] = plan and plan.model_dump(mode="json")
        elif self._rounds.open:
            errand.error = "another round has started"
        else:
            errand.details["round"] = self._rounds.open_round("operator", request.plan)
        return FAILED if errand.error else outcomes.DONE


def _drive(errand: Errand, name: str, place: tuple[float, float]) -> Waiting[str]:
    network = errand.job.network
    outcome = yield from single.run_steps(errand, [single.DriveTo(errand.job, name, place)])
    if outcome == outcomes.DONE:
        network.set_stranded(name, "")
    return outcome


def _charge(errand: Errand, name: str, joules: float | None) -> Waiting[str]:
    return _expecting(errand, [name], single.charge(errand, name, joules))


def _share(errand: Errand, path: list[str], joules: float | None) -> Waiting[str]:
    return _expecting(errand, path[1:], single.share(errand, path, joules))


def _expecting(errand: Errand, nodes: list[str], script: Waiting[str]) -> Waiting[str]:
    """A person who asks for it by name may also try again with a node that was given up."""
    network = errand.job.network
    network.forget_blind_charges(nodes[-1])
    with network.expecting(nodes):
        return (yield from script)


def _fail(errand: Errand, why: str) -> Waiting[str]:
    yield from ()
    errand.error = why
    return FAILED


def _raw(errand: Errand, command: messages.Command, devices: list[str]) -> Waiting[str]:
    return single.run_steps(errand, [single.RawCommand(errand.job, command, *devices)])


def _is_within(corners: tuple[tuple[float, float], ...], x: float, y: float) -> bool:
    import shapely

    return bool(shapely.intersects_xy(shapely.Polygon(corners), x, y))


def _find(known: dict[str, Any], name: str, kind: str) -> Any:
    if name not in known:
        raise InputError(f"the site has no {kind} {name!r}.{did_you_mean(name, known)}")
    return known[name]
