"""The totals that agents report, as a policy finds them in its context."""

import pytest

from cellcache.controller.common.measures import Outcomes
from cellcache.controller.common.protocol import Report
from cellcache.topology.errors import InputError
from support.model_network import ModelNetwork


def heard(network, agent, **totals):
    network.service.report(network.now_s, Report(agent=agent, outcomes=totals))
    return network.service.core.problem(network.now_s).context.outcomes


def test_agents_add_up_and_nothing_counts_twice():
    network = ModelNetwork()
    heard(network, "users")
    assert heard(network, "origin", origin_bytes=900) == Outcomes(), "it sent those before we knew it"
    heard(network, "users", segments=2, wait_ms=30)
    heard(network, "users", segments=2, wait_ms=30)
    assert heard(network, "origin", origin_bytes=1000) == Outcomes(segments=2, wait_ms=30, origin_bytes=100)
    assert heard(network, "origin", origin_bytes=40).origin_bytes == 140, "it has restarted"


def test_an_unknown_total_is_refused():
    with pytest.raises(InputError, match=r"no 'waits'.*wait_ms"):
        heard(ModelNetwork(), "users", waits=1)
