format: 1
name: tiny
description: Two macro cells, four small cells and eight users. Starts in seconds.
seed: 1
events: 12
event_s: 1.0
network:
  macro_cells: 2
  small_cells_per_macro: 2
  spacing_m: 110.0
  mesh: false
  stations: []
  links: []
  macro_storage_mb: 20000.0
  small_storage_mb: 4000.0
  access: {rtt_ms: 1.0, rate_mbps: 2.0}
  core: {rtt_ms: 1.0, rate_mbps: 3.0}
  backhaul: {rtt_ms: 10.0, rate_mbps: 3.0}
  queue_ms: 50.0
radio: {radius_m: 70.0, cells_per_user: 2, rtt_ms: 1.0, rate_mbps: 6.0, loss: 0.0, jitter_ms: 0.0}
users:
  count: 8
  positions: []
  mobility: walk
  step_m: 10.0
  pause_events: 5
  trace: null
library:
  count: 10
  sizes_mb: [2000.0, 4000.0, 8000.0]
  buffer_mbit: 48.0
  min_throughput_mbps: 100.0
  hosts_per_content: null
  contents: []
  file: null
requests:
  rate: 1.0
  zipf: 0.8
  duration_events: 5
  shift_at_events: []
  flash_crowds: []
  schedule: []
  trace: null
  patience_s: 10.0
background:
  flows: 1
  min_events: 3
  max_events: 5
  schedule: []
faults: []
planning: {single_copy: false, method: exact, solver: highs, deadline_ms: 500.0}
scale: {bytes_per_mb: 10.0, segment_bytes: 4000}
transport: {congestion_control: cubic}
simulation: {link_model: queue, miss_rtt_ms: null}
per_policy: {}
