"""A daemon's core, with devices that the test plays."""

import json

from tests.sites import node, site_of
from wcv.daemon.core import Core
from wcv.daemon.events import Commanded, Publish, Received, Remember
from wcv.daemon.policy import Policy

SITE = site_of([node("a", 1, 1, capacity_j=12, energy_j=5)])


class Lab:
    def __init__(self, memory=None, policy=None, site=SITE):
        self.memory = memory or {"run_id": 5000}
        self.core = Core(site, policy or Policy(on_need=False), self.memory)
        self.now_ms, self.effects, self._seq = 0, [], {}

    def handle(self, event):
        self.effects += self.core.handle(event, self.now_ms)

    def say(self, name, kind="report", boot=1, skip=0, **fields):
        seq = self._seq[name, boot] = self._seq.get((name, boot), 0) + 1 + skip
        stamp = {"boot": boot, "seq": seq, "up_ms": self.now_ms, "last_id": 0}
        self.handle(Received(f"wcv/1/from/{name}/{kind}", json.dumps(stamp | fields).encode()))

    def end(self, name, outcome, moved_j=0, **fields):
        """The device ends its last command."""
        given = [each for each in self.effects if type(each) is Commanded and each.device == name]
        amounts = {"moved_mj": 1000 * moved_j, "on_ms": 0, "driven_mm": 0}
        self.say(name, "result", id=given[-1].message["id"], outcome=outcome, **amounts, **fields)

    def wait(self, seconds):
        self.now_ms += round(1000 * seconds)
        self.effects += self.core.advance(self.now_ms)

    def sent(self, name, kind):
        published = (each for each in self.effects if isinstance(each, Publish))
        return [json.loads(p.payload) for p in published if p.topic == f"wcv/1/to/{name}/{kind}"]

    def alerts(self):
        return " | ".join(self.core.status()["alerts"].values())

    def device(self, name):
        return next(each for each in self.core.status()["devices"] if each["id"] == name)

    def restarted(self, policy=None):
        kept = {each.key: each.value for each in self.effects if isinstance(each, Remember)}
        kept = {key: value for key, value in kept.items() if value is not None}
        return Lab(json.loads(json.dumps(kept)) | {"run_id": 9000}, policy)
