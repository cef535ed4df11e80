import math

import pytest

from benchmarks.faults import play
from tests.sim.rigs import chain_site, played
from tests.sites import node, site_of
from wcv.errors import InputError
from wcv.sim.faults import Fault, parse_faults, random_faults


def test_specs_with_defaults_and_commas():
    assert parse_faults(["loss=.2, reboot", "cable:b=5@3.5"], chain_site(), 0) == [
        Fault("loss", "", 0.2, 0),
        Fault("reboot", "r0", math.inf, 20),
        Fault("cable", "b", 5, 3.5),
    ]


def test_an_id_may_hold_a_comma():
    assert parse_faults(["dock:a,b@1"], site_of([node("a,b", 0, 0)]), 0)[0].device == "a,b"


@pytest.mark.parametrize("seed", range(10))
def test_random_faults_print_as_specs_that_give_them_again(seed):
    faults = parse_faults(["random"], chain_site(), seed)
    assert parse_faults(map(str, faults), chain_site(), 0) == faults


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ("rebot", "Did you mean 'reboot'"),
        ("wheel:a", "one of the site's vehicles"),
        ("loss:a", "takes no device"),
        ("loss=2", "from 0 to 1"),
        ("reboot@-1", "not negative"),
        ("reboot@soon", "KIND"),
        ("reach=6", "write 0.006 for 6 mm"),
        ("reach=0", "above 0"),
        ("gyro-scale=0.03", "write 1.03"),
        ("stall=1e99", "at most"),
    ],
)
def test_a_bad_spec_says_why(spec, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_faults([spec], chain_site(), 0)


def test_random_faults_for_a_real_broker_need_no_virtual_network():
    drawn = {
        f.kind for seed in range(200) for f in random_faults(chain_site(), seed, virtual=False)
    }
    assert "reboot" in drawn
    assert not drawn & {"silent", "retained", "exception", "reach"}


def test_random_faults_leave_the_users_own_broker_alone():
    def kinds(outside):
        site = chain_site()
        return {
            f.kind for s in range(40) for f in parse_faults(["random"], site, s, outside=outside)
        }

    assert kinds(False) - kinds(True) == {"broker-restart"}


def test_hidden_values_change_the_world_and_not_what_the_boards_are_told():
    site = site_of([node("a", 1, 0, demand_j=5)])
    plain, before = played(site)
    _, sim = played(site, faults=["reach=0.02,pads=0,gyro-scale=0.98"])
    assert (sim.world.reach_m("r0"), sim.world.pad_place("a")) == (0.02, (1, 0))
    assert sim.world.bodies["r0"].chassis.gyro_scale == 0.98
    assert sim.world.bodies["r0"].settings == before.world.bodies["r0"].settings
    assert (plain["closest_m"], plain["rounds"][0]["docks"]) == (None, 1)
    assert plain["rounds"][0]["probes"] >= 1


def test_wheels_that_grip_again_after_a_turn_on_the_spot_do_not_drive_off_the_floor():
    """The turn never happened, so the vehicle still faces the edge."""
    assert play(741)["wrong"] == []
