"""The settings of the four papers' experiments, which the presets draw their sites from."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Self

from pydantic import Field, model_validator

from wcv.site.complaints import check_setting_names, validated
from wcv.site.limits import MAX_COUNTS
from wcv.site.record import NonNegative, Positive, Record


class Settings(Record):
    """`budget_j` is one rover's. `candidates` is how many stations each mobile node can reach."""

    nodes: Annotated[int, Field(ge=1, le=MAX_COUNTS["nodes"])]
    side_m: Annotated[float, Field(gt=0, le=1e9)]
    capacity_j: Positive
    least_energy_j: NonNegative
    most_energy_j: NonNegative
    rovers: Annotated[int, Field(ge=1, le=MAX_COUNTS["rovers"])] = 1
    budget_j: NonNegative = 0
    move_j_per_m: NonNegative = 0
    range_m: NonNegative = 0
    stations: Annotated[int, Field(ge=1, le=MAX_COUNTS["stations"])] = 1
    power_w: Positive = 5
    speed_m_s: Annotated[float, Field(ge=1e-3, le=1e3)] = 0.5
    candidates: Annotated[int, Field(ge=1)] | None = None
    # The fleet paper's alpha: what a rover spends for each joule that a node receives.
    spent_per_j: Annotated[float, Field(ge=1, le=1000)] = 1
    # A node asks for charge at or below this share of its capacity. Others are left off the site.
    request_level: Annotated[float, Field(gt=0, le=1)] = 1
    # If set, a mobile node may be away for this much longer than its nearest station needs.
    least_slack_s: NonNegative = 0
    most_slack_s: NonNegative | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.least_energy_j <= self.most_energy_j <= self.capacity_j:
            raise ValueError("least_energy_j, most_energy_j and capacity_j must be in rising order")
        if self.least_slack_s > (self.most_slack_s or 0):
            raise ValueError("least_slack_s needs a most_slack_s that is at least as large")
        if self.candidates and self.most_slack_s is not None:
            raise ValueError("candidates and most_slack_s each set the time limits: give only one")
        return self

    def changed(self, changes: Mapping[str, float]) -> "Settings":
        """Only what the paper sets can be changed. Stored energies follow a new capacity."""
        known = [key for key in Settings.model_fields if key in self.model_fields_set]
        check_setting_names(changes, known)
        values = self.model_dump(exclude_unset=True)
        if isinstance(capacity_j := changes.get("capacity_j"), Real):
            for key in ("least_energy_j", "most_energy_j"):
                values[key] = values[key] / self.capacity_j * capacity_j
        return validated(Settings, {**values, **changes})

    def for_nodes(self, nodes: int, *, grow_area: bool) -> "Settings":
        """As many nodes for each rover or station as before, and optionally for each square metre.

        A lone rover stays alone, and its budget grows with the area.
        """
        changes: dict[str, float] = {"nodes": nodes}
        fleets = [key for key in ("rovers", "stations") if getattr(self, key) > 1]
        for key in fleets:
            changes[key] = math.ceil(getattr(self, key) * nodes / self.nodes)
        if grow_area:
            changes["side_m"] = self.side_m * math.sqrt(nodes / self.nodes)
            if not fleets:
                changes["budget_j"] = self.budget_j * nodes / self.nodes
        return self.changed(changes)


PAPERS = {
    "utility": Settings(
        nodes=150,
        side_m=200,
        capacity_j=600,  # The paper has no stores. These never limit a 500 J charge.
        least_energy_j=50,
        most_energy_j=50,
        rovers=1,
        budget_j=27_000,
        move_j_per_m=15,
        range_m=15,
    ),
    "reward": Settings(
        nodes=200,
        side_m=1000,
        capacity_j=10_800,
        least_energy_j=0,
        most_energy_j=10_800,
        rovers=1,
        budget_j=300_000,
        move_j_per_m=600,
        request_level=1,
    ),
    "efficiency": Settings(
        nodes=400,
        side_m=100,
        capacity_j=50,
        least_energy_j=0,
        most_energy_j=40,
        rovers=8,
        budget_j=2000,
        move_j_per_m=2,  # The paper's experiments do not state it.
        spent_per_j=1,  # Nor this.
    ),
    "cost": Settings(
        nodes=150,
        side_m=1000,
        capacity_j=10_800,
        least_energy_j=500,
        most_energy_j=2000,
        stations=10,
        power_w=5,
        speed_m_s=0.5,
        candidates=None,
        least_slack_s=0,
        most_slack_s=None,
    ),
}
