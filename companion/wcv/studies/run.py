"""The lifetime model: it jumps from event to event, and stops when a rover needs an order."""

from collections.abc import Sequence

from wcv.errors import InputError
from wcv.plans import Transfer
from wcv.policies.charging import ChargingModel
from wcv.policies.interface import Charge, Home, Order, Stand, State
from wcv.site.model import Rover, Site
from wcv.studies.measures import Lifetime, Recorder
from wcv.studies.node_tasks import NodeTasks
from wcv.studies.stores import Stores
from wcv.studies.vehicle import Vehicle

# However quiet the network, its energy is sampled at least this often in a run.
LEAST_SAMPLES = 100


class Run:
    """Call `advance`, then `give` an order to each rover in `asking`, until the run has `ended`.

    With `diverts`, rovers on their way to a node are asked again at each new request.
    """

    def __init__(
        self, site: Site, rovers: Sequence[Rover], horizon_s: float, *, diverts: bool = False
    ) -> None:
        self.model = ChargingModel(site)
        self.now_s, self.horizon_s = 0.0, horizon_s
        self._diverts = diverts
        self._recorder = Recorder(site)
        self.stores = Stores(self.model, self._recorder)
        self.node_tasks = NodeTasks(self.model, self.stores)
        self._vehicles = [Vehicle(rover, self.model, self.stores) for rover in rovers]
        self.asking = list(range(len(rovers)))
        self._state: State | None = None
        self._orders_this_instant = 0
        self._most_orders_an_instant = 1000 + 10 * len(site.devices)
        self._recorder.sample(0.0, self.stores.energy_j)

    @property
    def coverage_lost(self) -> bool:
        return self._recorder.coverage_lost_s is not None

    @property
    def ended(self) -> bool:
        """Where death is final, lost coverage cannot come back."""
        return self.now_s >= self.horizon_s or (self.coverage_lost and self.model.death_is_final)

    def state(self) -> State:
        if self._state is None:
            stores = self.stores
            self._state = State(
                self.model,
                self.now_s,
                stores.energy_j.copy(),
                stores.drain_w.copy(),
                stores.alive.copy(),
                stores.asked_s.copy(),
                tuple(vehicle.state(self.now_s) for vehicle in self._vehicles),
            )
        return self._state

    def give(self, rover: int, order: Order | None) -> None:
        """After a Transfer, the rover is still `asking`."""
        self._orders_this_instant += 1
        if self._orders_this_instant > self._most_orders_an_instant:
            raise InputError(
                f"at {self.now_s:,.1f} s the policy keeps giving orders that take no time, such "
                f"as {order!r}. Return None or Wait(seconds) when there is nothing to do."
            )
        if not isinstance(order, Order | None):
            raise InputError(
                f"a policy returns Charge, Stand, Wait, Home, Transfer or None, not {order!r}"
            )
        if isinstance(order, Transfer):
            self.node_tasks.share(order)
            return
        self.asking.remove(rover)
        vehicle = self._vehicles[rover]
        before = vehicle.order
        vehicle.obey(order, self.now_s)
        if vehicle.order != before:
            self._state = None
            if isinstance(before, Charge):
                self._ask(
                    [at for at, each in enumerate(self._vehicles) if each.idle and at != rover]
                )

    def advance(self, until_s: float | None = None) -> None:
        """Move to the next event, or to `until_s` if that comes first."""
        stores, node_tasks = self.stores, self.node_tasks
        self._set_flows()
        seconds = stores.seconds_to_event()
        if node_tasks:
            seconds = min(seconds, node_tasks.seconds_to_event())
        due_s = min(
            self.horizon_s if until_s is None else min(until_s, self.horizon_s),
            self.now_s + self.horizon_s / LEAST_SAMPLES,
            *(self.now_s if each.is_due(self.now_s) else each.due_s for each in self._vehicles),
        )
        if self.now_s + seconds < due_s:
            due_s = self.now_s + seconds
        else:
            seconds = due_s - self.now_s
        if seconds > 1e-6:
            self._orders_this_instant = 0
        self.now_s, self._state = (due_s := float(due_s)), None
        calls, reroutings = stores.calls_for_help, stores.reroutings
        stores.advance(seconds, due_s)
        if node_tasks:
            node_tasks.advance(seconds, due_s)
        self._recorder.sample(due_s, stores.energy_j)
        self._move_rovers_on(stores.calls_for_help > calls, stores.reroutings > reroutings)

    def result(self, policy: str) -> Lifetime:
        self._recorder.stays = [stay for each in self._vehicles for stay in each.stays(self.now_s)]
        return self._recorder.result(
            policy,
            self.now_s,
            self.stores.energy_j,
            driven_m=self.node_tasks.driven_m + sum(each.driven_m for each in self._vehicles),
            delivered_j=self.stores.delivered_j,
            spent_j=float(sum(each.spent_j for each in self._vehicles)),
        )

    def _set_flows(self) -> None:
        stores = self.stores
        stores.charged_w.fill(0)
        stores.moved_w.fill(0)
        for vehicle in self._vehicles:
            if len(vehicle.nodes):
                stores.charged_w[vehicle.nodes] += vehicle.watts
        if self.node_tasks:
            self.node_tasks.add_flows()

    def _move_rovers_on(self, called: bool, rerouted: bool) -> None:
        wake_idle = called
        for at, vehicle in enumerate(self._vehicles):
            order = vehicle.order
            if vehicle.is_due(self.now_s):
                if vehicle.proceed(self.now_s):
                    self._ask([at])
                    wake_idle |= isinstance(order, Home) or self._left_wanting(order)
            elif rerouted and self.model.at_a_distance:
                vehicle.nodes_changed(self.now_s)
        if called and self._diverts:
            self._ask(
                [
                    at
                    for at, each in enumerate(self._vehicles)
                    if each.driving and isinstance(each.order, Charge | Stand)
                ]
            )
        if wake_idle:
            self._ask([at for at, each in enumerate(self._vehicles) if each.idle])

    def _left_wanting(self, order: Order | None) -> bool:
        return isinstance(order, Charge) and self.stores.asked_s[self.model.index(order.node)] >= 0

    def _ask(self, rovers: list[int]) -> None:
        self.asking += [rover for rover in rovers if rover not in self.asking]
