"""Seeded snapshots in the shape of the paper's network, at any size."""

import math

import numpy as np
from scipy.spatial import KDTree

from cellcache.topology.snapshot import Snapshot

SMALL_CELLS_A_MACRO = 15
SPACING_M, RANGE_M = 110.0, 70.0


def generate(seed: int, macros: int = 2, requests: int = 45, rough: bool = False) -> Snapshot:
    """A chain of macro cells, each with 15 small cells, 50 contents and a link from the origin.

    One wired link in seven is congested. `rough` adds uneven sizes and storage, host lists, three service
    levels, links between small cells, and links too slow to use.
    """
    random = np.random.default_rng(seed)
    smalls, library = macros * SMALL_CELLS_A_MACRO, macros * 50
    stations = [{"id": f"mbs{n}", "storage_mb": 20000} for n in range(macros)]
    stations += [
        {"id": f"sbs{n}", "storage_mb": random.choice([0, 3000, 4000, 9000]) if rough else 4000}
        for n in range(smalls)
    ]

    wires = {(f"mbs{n}", f"mbs{n + 1}") for n in range(macros - 1)}
    wires |= {(f"mbs{n // SMALL_CELLS_A_MACRO}", f"sbs{n}") for n in range(smalls)}
    if rough:
        wires |= {(f"sbs{n}", f"sbs{n + 1}") for n in random.integers(smalls - 1, size=smalls // 3)}
    links = [{"from": "origin", "to": f"mbs{n}", "rtt_ms": 10} for n in range(macros)]
    for one, other in sorted(wires):
        rtt_ms = random.uniform(1, 1.3)
        if random.random() < 1 / 7:
            rtt_ms *= random.choice([4, 16, 100, 600] if rough else [2, 4, 8])
        links += [{"from": one, "to": other, "rtt_ms": rtt_ms}, {"from": other, "to": one, "rtt_ms": rtt_ms}]

    row, column = np.divmod(np.arange(smalls), math.ceil(math.sqrt(smalls)))
    cells = SPACING_M * np.column_stack((column + row % 2 / 2, row * math.sqrt(3) / 2))
    offsets = RANGE_M * np.sqrt(random.random(requests)) * np.exp(2j * np.pi * random.random(requests))
    users = cells[random.integers(smalls, size=requests)] + np.column_stack((offsets.real, offsets.imag))
    for user, (distances, nearest) in enumerate(zip(*KDTree(cells).query(users, k=2), strict=True)):
        links += [
            {"from": f"sbs{cell}", "to": f"ue{user}", "rtt_ms": 1 + distance / RANGE_M}
            for distance, cell in zip(distances, nearest, strict=True)
            if distance <= RANGE_M
        ]

    contents = []
    for n in range(library):
        content = {"id": f"c{n}", "buffer_mbit": 48, "min_throughput_mbps": 100}
        content["size_mb"] = random.integers(10, 90) * 100 if rough else random.choice([2000, 4000, 8000])
        if rough:
            content["min_throughput_mbps"] = random.choice([25, 100, 500])
            if random.random() < 0.4:
                hosts = random.choice(len(stations), random.integers(12), replace=False)
                content["hosts"] = [stations[host]["id"] for host in hosts]
        contents.append(content)
    zipf = np.arange(1, library + 1) ** -0.8
    wanted = random.choice(library, requests, p=zipf / zipf.sum())
    return Snapshot.model_validate(
        {
            "stations": stations,
            "links": links,
            "contents": contents,
            "requests": [{"id": f"r{n}", "user": f"ue{n}", "content": f"c{k}"} for n, k in enumerate(wanted)],
        }
    )
