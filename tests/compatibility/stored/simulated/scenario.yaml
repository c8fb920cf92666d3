format: 1
name: imported
description: ''
seed: 1
events: 4
event_s: 1.0
network:
  macro_cells: 2
  small_cells_per_macro: 15
  spacing_m: 110.0
  mesh: false
  stations:
  - {id: mbs1, kind: macro, x_m: 1200.0, y_m: 2240.5, storage_mb: null, radius_m: 70.0}
  - {id: sbs1, kind: small, x_m: 1090.12, y_m: 2295.5, storage_mb: null, radius_m: null}
  - {id: sbs2, kind: small, x_m: 1200.5, y_m: 2350.25, storage_mb: null, radius_m: null}
  - {id: sbs3, kind: small, x_m: 1310.75, y_m: 2295.0, storage_mb: null, radius_m: null}
  links:
  - {a: origin, b: mbs1, rtt_ms: null, rate_mbps: null}
  - {a: mbs1, b: sbs1, rtt_ms: null, rate_mbps: null}
  - {a: mbs1, b: sbs2, rtt_ms: null, rate_mbps: null}
  - {a: mbs1, b: sbs3, rtt_ms: null, rate_mbps: null}
  macro_storage_mb: 3.3
  small_storage_mb: 0.65
  access: {rtt_ms: 1.0, rate_mbps: 2.0}
  core: {rtt_ms: 1.0, rate_mbps: 3.0}
  backhaul: {rtt_ms: 10.0, rate_mbps: 3.0}
  queue_ms: 50.0
radio: {radius_m: 70.0, cells_per_user: 2, rtt_ms: 1.0, rate_mbps: 6.0, loss: 0.0, jitter_ms: 0.0}
users:
  count: 2
  positions: []
  mobility: trace
  step_m: 10.0
  pause_events: 5
  trace: scenario.mobility.csv
library:
  count: 100
  sizes_mb: [2000.0, 4000.0, 8000.0]
  buffer_mbit: 48.0
  min_throughput_mbps: 100.0
  hosts_per_content: null
  contents: []
  file: scenario.library.csv
requests:
  rate: 5.0
  zipf: 0.8
  duration_events: 2
  shift_at_events: []
  flash_crowds: []
  schedule: []
  trace: scenario.requests.csv
  patience_s: 10.0
background:
  flows: 3
  min_events: 5
  max_events: 20
  schedule: []
faults: []
planning: {single_copy: false, method: exact, solver: highs, deadline_ms: 500.0}
scale: {bytes_per_mb: 67000.0, segment_bytes: 4000}
transport: {congestion_control: cubic}
simulation: {link_model: queue, miss_rtt_ms: null}
per_policy: {}
