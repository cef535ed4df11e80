"""Read the YAML scenarios of the multi_agent_rl_wrsn simulator as sites."""

from pathlib import Path
from typing import Any, Self

from pydantic import ConfigDict, Field, model_validator

from wcv.errors import InputError
from wcv.files import read_text
from wcv.site.complaints import validated
from wcv.site.limits import check_count
from wcv.site.model import Site
from wcv.site.network import WEEK_S, Point
from wcv.site.parsing import parse_yaml
from wcv.site.record import NonNegative, Positive, Record
from wcv.site.validation import site_from_data

# A scenario names no charger, so it gets the one that its simulator uses.
ROVER = {"capacity_j": 108_000, "speed_m_s": 5, "move_j_per_m": 1, "recharge_w": 1e12}
CHARGING = {"alpha_w_m2": 4500, "beta_m": 30, "range_m": 27}
REQUEST_SHARE = 0.4


class _NodeSpecification(Record):
    model_config = ConfigDict(extra="ignore")

    capacity: Positive
    threshold: NonNegative
    com_range: Positive
    sen_range: Positive
    prob_gp: NonNegative
    package_size: Positive
    et: NonNegative
    er: NonNegative
    efs: NonNegative
    emp: NonNegative

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.threshold >= self.capacity:
            raise ValueError("threshold must be below capacity")
        return self


class _Scenario(Record):
    model_config = ConfigDict(extra="ignore")

    node_phy_spe: _NodeSpecification
    base_station: Point
    nodes: list[Point] = Field(min_length=1)
    targets: list[Point] = Field(min_length=1)
    max_time: Positive = WEEK_S


def site_from_scenario(path: Path) -> Site:
    text = read_text(path)
    try:
        return scenario_site(parse_yaml(text), path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def scenario_site(data: Any, name: str) -> Site:
    return site_from_data(_as_site(_validated(data), name))


def _validated(data: Any) -> _Scenario:
    if data is None:
        raise InputError("the file is empty")
    if not isinstance(data, dict):
        raise InputError("a scenario is a table of node_phy_spe, base_station, nodes and targets")
    if isinstance(data.get("nodes"), list):
        check_count("nodes", len(data["nodes"]))
    return validated(_Scenario, data)


def _as_site(scenario: _Scenario, name: str) -> dict[str, Any]:
    node, (base_x, base_y) = scenario.node_phy_spe, scenario.base_station
    store = {
        "capacity_j": node.capacity,
        "energy_j": node.capacity,
        "low_j": REQUEST_SHARE * node.capacity,
    }
    return {
        "name": name,
        "network": {
            "sink": scenario.base_station,
            "range_m": node.com_range,
            "targets": scenario.targets,
            "sensing_range_m": node.sen_range,
            "packets_per_s": node.prob_gp,
            "packet_bits": node.package_size,
            "send_j_per_bit": node.et,
            "receive_j_per_bit": node.er,
            "free_space_j_per_bit_m2": node.efs,
            "multipath_j_per_bit_m4": node.emp,
            "dead_j": node.threshold,
            "horizon_s": scenario.max_time,
        },
        "distant_charging": CHARGING,
        "rovers": [{"id": "r0", "x": base_x, "y": base_y, **ROVER}],
        "nodes": [
            {"id": str(at), "x": x, "y": y, **store} for at, (x, y) in enumerate(scenario.nodes)
        ],
    }
