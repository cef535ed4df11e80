"""A job's accounts. They are on disk before energy moves, so a crash spends nothing twice.

Before a command goes out, the most that it could move is entered as a claim. When the command has
ended, the claim is booked: it is replaced by what really moved.
"""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from wcv.daemon.outbox import Outbox


class Claim(BaseModel, frozen=True):
    """`most` is in joules, or for `serve` in seconds."""

    kind: str
    most: float
    # The command's boot id and id. A flat node takes energy with no command.
    boot: int | None = None
    id: int | None = None
    from_rover: bool = False


class Accounts(BaseModel, frozen=True):
    # What came in less what was sent on. A node's own drain is not in it.
    gained_j: Mapping[str, float] = {}
    served_s: Mapping[str, float] = {}
    charging_j: float = 0.0
    moving_j: float = 0.0
    # The most that each node may have had from rovers, which `max_charge_j` limits.
    charged_j: Mapping[str, float] = {}
    claims: Mapping[str, Claim] = {}
    # The least that each rover has held: a call at its depot does not renew its budget.
    rover_j: Mapping[str, float] = {}
    # Docks, cables and devices that the job has given up on.
    bad_docks: tuple[str, ...] = ()
    bad_cables: tuple[tuple[str, str], ...] = ()
    bad_devices: tuple[str, ...] = ()
    planned_value: float | None = None
    plans: int = 0


class Ledger:
    """Only a job and its bookkeeper hold one. Others see `accounts`, which cannot be changed."""

    def __init__(self, key: str, outbox: Outbox, remembered: Mapping[str, Any]) -> None:
        self.accounts = Accounts.model_validate(remembered)
        self._key, self._outbox = key, outbox

    def claim(self, device: str, claim: Claim) -> None:
        self._write(claims={**self.accounts.claims, device: claim})

    def book(
        self, device: str, amount: float, most: float, *, is_rover: bool, arrived: bool = True
    ) -> None:
        """`amount` is the best figure for what moved, and `most` the highest that it may be.

        A node's limit is used up by `most`. It gains `amount`, if that is known to have `arrived`.
        """
        old = self.accounts
        claims = dict(old.claims)
        claim = claims.pop(device)
        changes: dict[str, object] = {"claims": claims}
        match claim.kind:
            case "receive" if arrived:
                changes["gained_j"] = _plus(old.gained_j, device, amount)
            # A mobile node has its intake open while it looks for a station's bay.
            case "dock" if not is_rover:
                changes["gained_j"] = _plus(old.gained_j, device, amount)
            case "send":
                changes["gained_j"] = _plus(old.gained_j, device, -amount)
            case "charge":
                changes["charging_j"] = old.charging_j + amount
            case "drive" | "dock" | "move" if is_rover:
                changes["moving_j"] = old.moving_j + amount
            case "serve":
                changes["served_s"] = _plus(old.served_s, device, amount)
        if claim.from_rover:
            changes["charged_j"] = _plus(old.charged_j, device, most)
        self._write(**changes)

    def use_limit(self, node: str, energy_j: float) -> None:
        """For energy that may reach a node in passing, with no claim on the node."""
        self._write(charged_j=_plus(self.accounts.charged_j, node, energy_j))

    def lower_budget(self, rover: str, held_j: float) -> float:
        """Returns the least that the rover has held in this job."""
        if rover not in self.accounts.rover_j or held_j < self.accounts.rover_j[rover]:
            self._write(rover_j={**self.accounts.rover_j, rover: held_j})
        return self.accounts.rover_j[rover]

    def exclude_device(self, device: str) -> None:
        self._write(bad_devices=(*self.accounts.bad_devices, device))

    def exclude_dock(self, node: str) -> None:
        self._write(bad_docks=(*self.accounts.bad_docks, node))

    def exclude_cable(self, sender: str, receiver: str) -> None:
        self._write(bad_cables=(*self.accounts.bad_cables, (sender, receiver)))

    def count_plan(self, value: float) -> None:
        """The job's planned value is that of its first plan."""
        old = self.accounts
        self._write(planned_value=old.planned_value if old.plans else value, plans=old.plans + 1)

    def close(self) -> None:
        self._outbox.remember(self._key, None)

    def _write(self, **changes: object) -> None:
        self.accounts = self.accounts.model_copy(update=changes)
        self._outbox.remember(self._key, self.accounts.model_dump())


def _plus(amounts: Mapping[str, float], name: str, amount: float) -> dict[str, float]:
    return {**amounts, name: amounts.get(name, 0.0) + amount}
