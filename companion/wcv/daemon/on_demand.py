"""Puts the daemon's questions to an on-demand policy, in the policy's own terms."""

import math

import numpy as np

from wcv.daemon.events import Instruction, Situation
from wcv.errors import InputError
from wcv.plans import Transfer
from wcv.policies import interface
from wcv.policies.charging import ChargingModel
from wcv.policies.interface import Charge, Home, Order, RoverState, State, Wait
from wcv.site.model import Site


class Consultation:
    """One policy on one site. It lasts, since a policy may remember its plans."""

    def __init__(self, site: Site, policy: interface.Policy) -> None:
        self.site = site
        self._model, self._policy = ChargingModel(site), policy

    def instruct(self, now: Situation) -> Instruction:
        specs = {rover.id: rover for rover in self.site.rovers}
        rovers = {
            each.id: RoverState(specs[each.id], each.place, each.energy_j, _order(each.following))
            for each in now.rovers
        }
        energy_j, drain_w, asked_s = (
            np.array(column, float) for column in (now.energy_j, now.drain_w, now.asked_s)
        )
        alive = np.array(now.alive, bool)
        state = State(
            self._model, now.now_s, energy_j, drain_w, alive, asked_s, tuple(rovers.values())
        )
        match order := self._policy(state, rovers[now.rover]):
            case Charge(node, joules):
                diverts = bool(getattr(self._policy, "diverts", False))
                most_j = float(joules) if joules and math.isfinite(joules) else None
                return Instruction("charge", (str(node),), most_j, diverts)
            case Transfer(path=path, send_j=send_j) if len(path) > 1:
                return Instruction("share", path, send_j)
            case Wait(seconds):
                return Instruction("wait", amount=min(float(seconds), 1e9))
            case Home():
                return Instruction("home")
            case None:
                return Instruction("idle")
        raise InputError(f"a rover that charges one to one cannot carry out {order!r}")


def _order(told: Instruction | None) -> Order | None:
    match told:
        case Instruction("charge", (node,), joules):
            return Charge(node, joules)
        case Instruction("home"):
            return Home()
        case Instruction("wait", _, float(seconds)):
            return Wait(seconds)
    return None
