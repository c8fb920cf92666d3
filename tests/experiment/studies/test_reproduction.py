"""The paper's published figures against the whole reproduction, and the manual's account of it."""

import pytest

from cellcache.experiment import api
from cellcache.experiment.report.text_tables import published_grid
from cellcache.experiment.studies.published import Check
from support.paths import ROOT


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return api.reproduce(10, out=tmp_path_factory.mktemp("reproduction"), jobs=1)


def test_network_aware_hits_as_often_as_multi_hop_at_a_lower_latency_as_the_paper_claims(study):
    assert study.difference("hit_ratio", "multi-hop", "network-aware").mean == pytest.approx(0, abs=0.02)
    saved = study.difference("latency_ms.mean", "multi-hop", "network-aware")
    assert saved.mean > saved.margin


def test_the_manual_has_the_figures_and_verdicts_that_come_out(study):
    page = (ROOT / "docs/measurements/reproduction.md").read_text("utf-8")
    rows = [[cell.strip(" `*") for cell in line.strip("|").split("|")] for line in page.splitlines()]
    stated = {(row[0], row[1]): row[2:] for row in rows if len(row) == 8}
    for metric, policy, published, theirs, ours, _, _, verdict in published_grid(study).rows:
        said = stated[metric, policy]
        assert (said[0], said[1], said[-1]) == (published, theirs, verdict.lower())
        assert mean_of(said[2]) == pytest.approx(mean_of(ours), rel=0.02)


@pytest.mark.parametrize(
    ("authors", "ours", "below", "likely"),
    [(6.9, [1, 2, 3], 3, True), (7, [1, 2, 3], 3, False), (1, [2], 0, None)],
)
def test_where_a_run_lies_among_seeds(authors, ours, below, likely):
    """For 1, 2 and 3, one more seed falls within 2 ± 4.303 × √(4/3), which is 4.97."""
    check = Check(None, "", authors, authors, ours)
    assert (check.seeds_below, check.is_likely) == (below, likely)


def mean_of(cell):
    return float(cell.split()[0])
