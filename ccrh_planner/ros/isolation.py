"""Keeping demos and tests away from real robots. This needs no ROS."""

import os
import random
import socket
from collections.abc import MutableMapping
from pathlib import Path

from ccrh_planner.errors import InputError

_DOMAINS = range(1, 101)  # the ports of higher ids overlap Linux's ephemeral ones
_CLAIM_PORT = 22119  # plus the id: the convention of ROS's domain_coordinator
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)
# These keep to the variables set here. Zenoh, for one, reaches whatever its router reaches.
_CONFINED = ("rmw_fastrtps_cpp", "rmw_cyclonedds_cpp", "rmw_fastrtps_dynamic_cpp")
_claims: list[socket.socket] = []


def isolate(environment: MutableMapping[str, str], domain: int | None = None) -> int:
    """Confine processes started with ``environment`` to loopback and to a domain; return that.

    The default is one that nothing on this machine uses; it stays claimed until this process ends.
    """
    _choose_middleware(environment)
    domain = _claim_domain() if domain is None else domain
    for name in _WAYS_OUT:
        environment.pop(name, None)
    environment["ROS_DOMAIN_ID"] = str(domain)
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if environment.get("ROS_DISTRO", "humble") == "humble":  # later ones warn of this variable
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return domain


def _choose_middleware(environment: MutableMapping[str, str]) -> None:
    """Put an installed middleware that can be confined in the place of any other, or refuse."""
    chosen = environment.get("RMW_IMPLEMENTATION", "")
    if chosen in _CONFINED:
        return
    prefixes = list(filter(None, environment.get("AMENT_PREFIX_PATH", "").split(os.pathsep)))
    for name in _CONFINED:
        if any(Path(prefix, "share", name).is_dir() for prefix in prefixes):
            environment["RMW_IMPLEMENTATION"] = name
            return
    if chosen or prefixes:
        raise InputError(
            f"{chosen or 'the default middleware'} cannot be confined to this machine, so a real "
            "robot might be commanded: install rmw_fastrtps_cpp or rmw_cyclonedds_cpp"
        )


def _claim_domain() -> int:
    for domain in random.sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue
        claim = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        try:
            claim.bind(("127.0.0.1", _CLAIM_PORT + domain))
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", 7410 + 250 * domain))  # a domain's first node holds this
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return domain
    raise InputError("every ROS domain on this machine is in use")
