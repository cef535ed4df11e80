"""When rounds start, and how they are planned."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from wcv.policies.thresholds import LEAD_S
from wcv.schedulers.interface import Tsp
from wcv.site.record import NonNegative, Positive, Record


class Policy(Record):
    objective: str = "utility"
    scheduler: str = "best"
    tsp: Tsp = "attention"
    model: Path | None = None
    time_limit_s: Positive | None = None
    seed: int = 0
    # Start a round when a node asks for charge, or is forecast to run low within `lead_s`.
    on_need: bool = True
    lead_s: NonNegative = LEAD_S
    every_s: NonNegative | None = None
    # The least time between rounds.
    rest_s: NonNegative = 60
    # The share of each rover's energy that plans leave for what the models miss.
    margin: float = 0.02
    # An on-demand policy that takes the place of rounds on need: its name, and a user's function.
    on_demand: str | None = None
    function: Callable[..., Any] | None = Field(default=None, exclude=True)
    # Which release's behaviour the daemon has. A log of the first release is replayed with 1.
    rules: Literal[1, 2] = 2
