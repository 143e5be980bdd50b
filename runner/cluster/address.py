"""Where the scheduler listens, and the file in the sweep's folder that tells workers so."""

import contextlib
import socket
from dataclasses import asdict, dataclass

import psutil

from flpbd.errors import InputError, unknown_name
from runner.cluster.settings import ClusterSettings
from runner.store.atomic import read_json, write_json
from runner.store.folder import SweepFolder

LOOPBACK = "127.0.0.1"
# Reserved for documentation, and so reached by the default route.
_ANYWHERE = "198.51.100.1"
FORMAT_VERSION = 1


def listening_address(settings: ClusterSettings) -> str | None:
    """The one that the user asked for, if any."""
    if settings.interface is not None:
        addresses = {
            name: address.address
            for name, bound in psutil.net_if_addrs().items()
            for address in reversed(bound)
            if address.family == socket.AF_INET
        }
        if settings.interface not in addresses:
            raise unknown_name("cluster.interface", settings.interface, addresses)
        return addresses[settings.interface]
    if settings.host is not None:
        try:
            with socket.socket() as probe:
                probe.bind((settings.host, 0))
        except (OSError, TypeError) as error:
            raise InputError(
                f"cluster.host is {settings.host!r}, where this machine cannot listen ({error}). "
                "Give one of its own IPv4 addresses, or cluster.interface=NAME."
            ) from None
    return settings.host


def address_towards(hosts: list[str]) -> str:
    """This machine's address on the route to `hosts`: loopback only if they all are. No packet is sent."""
    loopback = None
    for host in hosts:
        try:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.connect((host, 9))
                address: str = probe.getsockname()[0]
        except OSError:
            continue
        if not address.startswith("127."):
            return address
        loopback = address
    return loopback or socket.gethostname()


def outward_address() -> str:
    """For workers that may be anywhere: the address of this machine's name, or else that of its default route."""
    return address_towards([socket.gethostname(), _ANYWHERE, LOOPBACK])


def free_port(host: str, ports: tuple[int, ...]) -> int:
    for port in ports:
        with contextlib.suppress(OSError), socket.create_server((host, port)):
            return port
    asked = f"{ports[0]}" if len(ports) == 1 else f"any of {ports[0]} to {ports[-1]}"
    raise InputError(f"The scheduler cannot listen on {asked} at {host}. Give cluster.port a range with a free port.")


@dataclass(frozen=True)
class Contact:
    run: str
    address: str  # of the scheduler
    host: str  # the driver's name for its machine
    flpbd_version: str
    format_version: int = FORMAT_VERSION

    @classmethod
    def read(cls, folder: SweepFolder) -> "Contact | None":
        content = read_json(folder.contact) or {}
        with contextlib.suppress(KeyError):
            return cls(content["run"], content["address"], content["host"], content["flpbd_version"])
        return None

    def write(self, folder: SweepFolder) -> None:
        write_json(folder.contact, asdict(self))
        folder.contact.chmod(0o600)
