import os
import subprocess
import sys

import pytest

from tests.commands import wcv
from wcv.access.address import BrokerAddress
from wcv.errors import InputError
from wcv.site.validation import site_from_data


def test_running_out_of_memory_gives_one_plain_line(monkeypatch):
    def exhaust(*_, **__):
        raise MemoryError

    monkeypatch.setattr("wcv.site.loading.load_site", exhaust)
    result = wcv("plan", "lab.toml")
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert "out of memory" in result.err


def test_a_letter_that_the_terminal_lacks_is_escaped(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,Höhe\n1,2,3\n", encoding="utf-8")
    command = [sys.executable, "-m", "wcv", "new", "a.toml", "--positions", "a.csv"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert rb"'H\xf6he'" in subprocess.check_output(command, cwd=tmp_path, env=environment)


@pytest.mark.parametrize("command", [[], ["plan"]])
def test_the_help_names_no_type_after_a_switch(command):
    shown = wcv(*command, "--help").out
    assert "--help" in shown
    assert "bool" not in shown


def test_messages_name_the_true_cause():
    with pytest.raises(InputError, match=r"write \[ as %5B"):
        BrokerAddress.parse("mqtt://ann:a[b@localhost")
    with pytest.raises(InputError, match=r"'remarks'\. The keys here are"):
        site_from_data({"remarks": ""})
    node = {"x": 0, "y": 0, "capacity_j": 1, "energy_j": 0}
    with pytest.raises(InputError, match="zero width space"):
        site_from_data({"nodes": [{"id": "a\u200bb", **node}]})
    for emoji in ("\U0001f469\u200d\U0001f52c", "\U0001faab", "\U0001fae8"):
        assert site_from_data({"nodes": [{"id": emoji, **node}]}).nodes[0].id == emoji
