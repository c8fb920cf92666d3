"""The tutorial's text and its scenario, which the tests of the dashboard and the commands share."""

import re

import yaml

from support.paths import ROOT

TUTORIAL = (ROOT / "docs" / "start" / "tutorial.md").read_text()
LECTURE = yaml.safe_load(re.search(r"<<'END'\n(.*?)\nEND\n", TUTORIAL, re.DOTALL)[1])
DIRECT, DETOUR = ["mbs1", "sbs1", "ue1"], ["mbs1", "sbs2", "ue1"]


def film_route(emulation):
    return (emulation.request("r1") or {}).get("route")
