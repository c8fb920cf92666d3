"""The keys, of a scenario and of an inventory alike, that say how RTTs are measured."""

from typing import Annotated

from pydantic import Field, field_validator

from cellcache.topology.schema import Model

USUAL_PERIOD_S = 0.5
PROBES_A_SILENCE = 3
"""How many probes in a row each end of a link must lose before the link counts as lost."""


class ProbesSpec(Model):
    period_s: Annotated[float, Field(ge=0.05, le=10)] | None = None
    """Between two probes from one end of a link. None is a third of the silence after which it is lost."""
    estimator: str = "median"
    record: bool = False
    """Keep every sample in probes.csv."""

    @property
    def least_silence_s(self) -> float:
        """A shorter silence would take links for lost between their probes."""
        return PROBES_A_SILENCE * (self.period_s or 0)

    @field_validator("estimator")
    @classmethod
    def _known_estimator(cls, name: str) -> str:
        if name not in ("median", "ewma", "last") and not name.endswith(".py"):
            raise ValueError(f"there is no estimator {name[:60]!r}; choose median, ewma, last or a .py file")
        return name
