format: 1
name: corner
description: A café's corner, with a value of its own for nearly every key
seed: 4
events: 4
event_s: 0.5
network:
  macro_cells: 2
  small_cells_per_macro: 15
  spacing_m: 110.0
  mesh: false
  stations:
  - {id: hub, kind: macro, x_m: 0.0, y_m: 0.0, storage_mb: null, radius_m: 40.0}
  - {id: left, kind: small, x_m: -55.5, y_m: 0.0, storage_mb: 8000.0, radius_m: null}
  - {id: right, kind: small, x_m: 55.5, y_m: 0.0, storage_mb: null, radius_m: null}
  links:
  - {a: origin, b: hub, rtt_ms: 12.5, rate_mbps: 4.0}
  - {a: hub, b: left, rtt_ms: null, rate_mbps: null}
  - {a: right, b: hub, rtt_ms: null, rate_mbps: null}
  - {a: left, b: right, rtt_ms: 3.0, rate_mbps: null}
  macro_storage_mb: 16000.0
  small_storage_mb: 5000.0
  access: {rtt_ms: 1.5, rate_mbps: 2.5}
  core: {rtt_ms: 1.0, rate_mbps: 3.0}
  backhaul: {rtt_ms: 10.0, rate_mbps: 3.0}
  queue_ms: 40.0
radio: {radius_m: 75.0, cells_per_user: 1, rtt_ms: 2.0, rate_mbps: 5.0, loss: 0.001, jitter_ms: 0.1}
users:
  count: 3
  positions:
  - [-50.0, 5.0]
  mobility: waypoint
  step_m: 12.0
  pause_events: 2
  trace: null
library:
  count: 100
  sizes_mb: [2000.0, 4000.0, 8000.0]
  buffer_mbit: 48.0
  min_throughput_mbps: 100.0
  hosts_per_content: null
  contents:
  - {id: news, size_mb: 2000.0, buffer_mbit: null, min_throughput_mbps: null, hosts: null}
  - id: film
    size_mb: 4000.0
    buffer_mbit: 60.0
    min_throughput_mbps: 90.0
    hosts: [hub, left]
  - id: live
    size_mb: 1000.0
    buffer_mbit: null
    min_throughput_mbps: null
    hosts: []
  file: null
requests:
  rate: 1.0
  zipf: 1.1
  duration_events: 2
  shift_at_events: [2]
  flash_crowds:
  - {event: 1, duration_events: 1, content: film, rate: 1.0}
  schedule:
  - {event: 0, user: ue1, content: news}
  trace: null
  patience_s: 8.0
background:
  flows: 1
  min_events: 2
  max_events: 3
  schedule:
  - {event: 1, duration_events: 1, a: left, b: right}
faults:
- event: 2
  duration_events: 1
  kind: link-down
  target: [left, right]
planning: {single_copy: true, method: fast, solver: highs, deadline_ms: 400.0}
scale: {bytes_per_mb: 5.0, segment_bytes: 5000}
transport: {congestion_control: reno}
simulation: {link_model: queue, miss_rtt_ms: 30.0}
per_policy:
  multi-hop: {planning.single_copy: false}
