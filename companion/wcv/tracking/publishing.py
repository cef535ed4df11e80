"""The tracker's own connection to the broker."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from wcv.access.address import BrokerAddress
from wcv.access.secrets import Secrets, secrets_path
from wcv.site.model import Site
from wcv.transports.mqtt import MqttTransport


@contextmanager
def connected(site_file: Path, site: Site, address: BrokerAddress) -> Iterator[MqttTransport]:
    """Signs in as the tracker, which may publish fixes and nothing else."""
    if secrets_path(site_file).exists():
        secrets = Secrets.for_site(site_file, site)
        address = secrets.sign_in(address, secrets.tracker)
    else:
        # On a computer of its own, new passwords would not be the broker's.
        address = replace(address, prefix=site.topic_prefix)
    with closing(MqttTransport(address, filters=())) as link:
        link.connect()
        yield link
