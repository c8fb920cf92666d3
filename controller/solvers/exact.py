"""The proven optimum of the facility-location form."""

import highspy
import numpy as np
from scipy import sparse

from cellcache.controller.solvers.jit import Ints
from cellcache.controller.solvers.network import Graph
from cellcache.controller.solvers.offers import list_offers, rejection_penalty
from cellcache.controller.solvers.paths import servable


def solve(graph: Graph) -> tuple[Ints, Ints]:
    """The stations and contents of the best copies."""
    offers = list_offers(graph, servable(graph)[1], rejection_penalty(graph))
    copies, entries = len(offers.station), len(offers.client)
    if not copies:
        return offers.station, offers.content
    each = np.arange(entries)
    owner = np.repeat(np.arange(copies), np.diff(offers.entry_start))
    stored = sparse.coo_matrix(
        (offers.size_mb, (offers.station, np.arange(copies))), (len(offers.room_mb), copies)
    )
    served = sparse.coo_matrix((np.ones(entries), (offers.client, each)), (len(offers.fallback), entries))
    opened = sparse.coo_matrix((-np.ones(entries), (each, owner)), (entries, copies))
    matrix = sparse.bmat([[stored, None], [None, served], [opened, sparse.eye(entries)]], format="csc")
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.concatenate((np.zeros(copies), offers.cost - offers.fallback[offers.client]))
    model.col_lower_, model.col_upper_ = np.zeros(copies + entries), np.ones(copies + entries)
    model.row_lower_ = np.full(matrix.shape[0], -np.inf)
    model.row_upper_ = np.concatenate((offers.room_mb, np.ones(len(offers.fallback)), np.zeros(entries)))
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    model.integrality_ = [highspy.HighsVarType.kInteger] * (copies + entries)
    highs = highspy.Highs()
    for name, value in (("output_flag", False), ("threads", 1), ("mip_rel_gap", 0.0)):
        highs.setOptionValue(name, value)
    highs.passModel(model)
    highs.run()
    chosen = np.array(highs.getSolution().col_value[:copies]) > 0.5
    return offers.station[chosen], offers.content[chosen]
