"""The controller's memory and the flow tables over 1,000 short events, late against early."""

import re
from statistics import mean

from support.paths import scratch

# isort: split
from support.emulation import Emulation, until

SCENARIO = {
    "events": 1000,
    "event_s": 0.2,
    "network": {"small_cells_per_macro": 4},
    "users": {"count": 30},
    "requests": {"rate": 0.6, "duration_events": 20},
    "background": {"flows": 1, "min_events": 25, "max_events": 50},
}


def main() -> None:
    memory_mb = {}
    with Emulation(scratch(), SCENARIO) as emulation:
        for event in range(200, 1001, 200):
            until(lambda event=event: emulation.get("emulation")["event"] >= event, 120, every_s=1)
            found = re.search(r"(?m)^process_resident_memory_bytes (\S+)", emulation.get("/metrics"))
            memory_mb[event] = round(float(found[1]) / 1e6, 1)
        results = emulation.finish()
    flows = [row.flows for row in results.tables["events"]]
    print(
        f"controller memory in MB, by event: {memory_mb}; "
        f"last over first {memory_mb[1000] / memory_mb[200]:.3f}"
    )
    print(
        f"flows, mean of the last 400 events over events 100 to 500: "
        f"{mean(flows[600:1000]) / mean(flows[100:500]):.2f}"
    )
    print(f"requests: {results.summary['requests']}")


if __name__ == "__main__":
    main()
