"""Passing frames from one device to another inside the kernel, by tc's mirred action."""

from collections.abc import Iterable

from cellcache.emulation.net.namespaces import batch
from cellcache.topology.errors import RunError


def allowing(devices: Iterable[str]) -> list[str]:
    """Not the ingress qdisc, which Open vSwitch removes from its ports."""
    return [f"qdisc add dev {device} clsact" for device in devices]


def redirecting(device: str, out: str, priority: int = 1, receiver: str | None = None) -> str:
    """What comes in on `device` goes out of `out`: all of it, or what is for the receiver's MAC address."""
    match = f"ether dst {receiver}" if receiver else "u32 0 0"
    return (
        f"filter add dev {device} ingress prio {priority} protocol all u32 match {match}"
        f" action mirred egress redirect dev {out}"
    )


def can_redirect(pid: int) -> bool:
    """Tried on the loopback device of the process's namespace, which must carry nothing."""
    try:
        batch(pid, "tc", [*allowing(["lo"]), redirecting("lo", "lo"), "qdisc del dev lo clsact"])
    except RunError:
        return False
    return True
