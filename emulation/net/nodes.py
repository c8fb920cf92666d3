"""Mininet's nodes, without the shell that it would start in each."""

import subprocess

import setuptools  # noqa: F401 (it supplies the distutils that Mininet imports)

# isort: split
from mininet.node import Host

from cellcache.topology.errors import RunError


class WithoutShell:
    """A process that sleeps holds the node's namespaces. Hundreds of shells are slow to start, and
    `cellcache shell` opens one only where it is used."""

    name: str

    def startShell(self, mnopts: str | None = None) -> None:
        # New (n)amespaces, and then it (p)rints its process id.
        self._holder = subprocess.Popen(
            ["mnexec", "-np", "sleep", "infinity"], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
        )
        assert self._holder.stdout
        with self._holder.stdout as said:
            if not said.readline():
                raise RunError(f"mnexec could not make the namespaces of {self.name}")
        self.pid = self._holder.pid


class BareHost(WithoutShell, Host):  # type: ignore[misc]
    pass
