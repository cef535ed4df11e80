"""On odd random sites, every policy finishes, and what it reports is physically possible."""

import math
from random import Random

import pytest

from tests.studies.helpers import days, node
from wcv.policies.best import search
from wcv.policies.interface import Charge, Home, Stand, Wait
from wcv.policies.registry import make_policy
from wcv.site.validation import site_from_data
from wcv.studies.lifetime import lifetime


def random_site(rng):
    pick = rng.choice
    nodes = [
        node(
            f"n{at}",
            rng.randint(0, 30),
            rng.randint(0, 30),
            energy_j=pick([0, 30, 100, 100]),
            low_j=pick([0, 40, 100]),
            drain_w=pick([0, 0.05, 0.5, 6]) if at else 0.3,
            efficiency=pick([0.5, 1]),
            reachable=rng.random() < 0.85,
        )
        for at in range(rng.randint(1, 8))
    ]
    rovers = [
        {
            "id": f"r{at}",
            "x": rng.randint(0, 30),
            "y": 0,
            "capacity_j": pick([0, 60, 400, 5000]),
            "move_j_per_m": pick([0, 1]),
            "speed_m_s": pick([0.5, 5]),
            "power_w": pick([2, 5]),
            "recharge_w": pick([0, 1, 50, 1e12]),
            "max_charge_j": pick([None, None, 20]),
        }
        for at in range(rng.randint(1, 3))
    ]
    network = {"sink": [15, 15], "range_m": 15, "packet_bits": 1e6, "revive_j": pick([None, 20])}
    law = {"alpha_w_m2": 100, "beta_m": 5, "range_m": pick([None, 8])}
    return site_from_data(
        {
            "nodes": nodes,
            "rovers": rovers,
            "sharing": pick([None, {"range_m": 12, "loss_per_m": 0.01}]),
            "network": pick([None, network | {"routing": pick(["hops", "shortest"])}]),
            "distant_charging": pick([None, law | {"pays": pick(["received", "radiated"])}]),
        }
    )


def random_policy(rng):
    def policy(state, rover):
        names = [each.id for each in state.site.nodes if each.reachable]
        orders = [
            None,
            Home(),
            Wait(20),
            *(Charge(name, rng.choice([None, 9])) for name in names),
        ]
        return rng.choice(orders + [Stand(9, 9, 30)] * state.model.at_a_distance)

    policy.diverts = True
    return policy


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(12, 20))
@pytest.mark.slow
def test_results_are_possible(seed, monkeypatch):
    monkeypatch.setattr(search, "STAYS_TO_CONSTRUCT", 50)
    monkeypatch.setattr(search, "LONGEST_SOLUTION", 60)
    monkeypatch.setattr(search, "ROWS_TO_SOLVE", 500)
    site = random_site(rng := Random(seed))
    for policy in (random_policy(rng), *map(make_policy, ("best", "njnp", "netwrap"))):

        def watched(state, rover, policy=policy):
            home_j = math.dist(rover.place, rover.spec.place) * rover.spec.move_j_per_m
            assert home_j - 1e-6 <= rover.energy_j <= rover.spec.capacity_j
            assert (state.energy_j >= -1e-6).all()
            assert (state.energy_j <= 100 + 1e-6).all()
            return policy(state, rover)

        watched.diverts = getattr(policy, "diverts", False)
        result = lifetime(site, policy=watched, days=days(600))
        assert result.simulated_s == pytest.approx(600)
        driven_m = 0
        for rover in site.rovers:
            place, left_s = rover.place, 0
            for stay in (stay for stay in result.visits if stay.rover == rover.id):
                leg_m = math.dist(place, (stay.x, stay.y))
                assert stay.arrive_s == pytest.approx(left_s + leg_m / rover.speed_m_s, abs=1e-6)
                place, left_s, driven_m = (stay.x, stay.y), stay.leave_s, driven_m + leg_m
        assert result.driven_m == pytest.approx(driven_m)
