"""The option that the commands on a running emulation share."""

from typing import Annotated

import typer

RunOption = Annotated[
    str | None, typer.Option(metavar="ID", help="Which emulation, if several run; else CELLCACHE_RUN.")
]
