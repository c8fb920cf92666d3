"""Importing a file through the command's own flags, and reading back what was written."""

import csv
import io
import shlex
from contextlib import redirect_stdout

import typer

from cellcache.cli.commands.scenario import import_
from cellcache.topology.scenario.loading import load_scenario
from support.paths import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "importing"

_APP = typer.Typer()
_APP.command()(import_)
_COMMAND = typer.main.get_command(_APP)


class Imported:
    """`data` is the file's text or bytes."""

    def __init__(self, folder, flag, data, flags=""):
        source, self.out = folder / "input", folder / "out.yaml"
        source.write_bytes(data.encode() if isinstance(data, str) else data)
        arguments = [f"--{flag}", str(source), "--out", str(self.out), "--overwrite", *shlex.split(flags)]
        with redirect_stdout(io.StringIO()) as printed:
            _COMMAND.main(arguments, standalone_mode=False)
        self.account = printed.getvalue()
        self.scenario = load_scenario(self.out)

    def rows(self, kind):
        return list(csv.reader(self.out.with_suffix(f".{kind}.csv").read_text("utf-8").splitlines()[2:]))

    def sizes_mb(self):
        """The most popular content's first."""
        return [float(size_mb) for _, size_mb in self.rows("library")]

    def tracks(self):
        """By user, each waypoint's event, x and y."""
        tracks = {}
        for event, user, *place in self.rows("mobility"):
            tracks.setdefault(user, []).append(tuple(map(float, (event, *place))))
        return tracks


def fixture(name):
    return (FIXTURES / name).read_text("utf-8")
