format: 1
name: corner
description: A café's corner, with a value of its own for nearly every key
seed: 4
events: 4
event_s: 0.5
network:
  stations:
    - {id: hub, kind: macro, x_m: 0, y_m: 0, radius_m: 40}
    - {id: left, x_m: -55.5, y_m: 0, storage_mb: 8000}
    - {id: right, x_m: 55.5, y_m: 0}
  links:
    - {a: origin, b: hub, rtt_ms: 12.5, rate_mbps: 4}
    - {a: hub, b: left}
    - {a: right, b: hub}
    - {a: left, b: right, rtt_ms: 3}
  macro_storage_mb: 16000
  small_storage_mb: 5000
  access: {rtt_ms: 1.5, rate_mbps: 2.5}
  queue_ms: 40
radio: {radius_m: 75, cells_per_user: 1, rtt_ms: 2, rate_mbps: 5, loss: 0.001, jitter_ms: 0.1}
users: {count: 3, positions: [[-50, 5]], mobility: waypoint, step_m: 12, pause_events: 2}
library:
  contents:
    - {id: news, size_mb: 2000}
    - {id: film, size_mb: 4000, buffer_mbit: 60, min_throughput_mbps: 90, hosts: [hub, left]}
    - {id: live, size_mb: 1000, hosts: []}
requests:
  rate: 1
  zipf: 1.1
  duration_events: 2
  shift_at_events: [2]
  flash_crowds: [{event: 1, content: film, duration_events: 1, rate: 1}]
  schedule: [{event: 0, user: ue1, content: news}]
  patience_s: 8
background:
  flows: 1
  min_events: 2
  max_events: 3
  schedule: [{event: 1, duration_events: 1, a: left, b: right}]
faults:
  - {event: 2, duration_events: 1, kind: link-down, target: [left, right]}
planning: {single_copy: true, method: fast, solver: highs, deadline_ms: 400}
scale: {bytes_per_mb: 5, segment_bytes: 5000}
transport: {congestion_control: reno}
simulation: {link_model: queue, miss_rtt_ms: 30}
per_policy:
  multi-hop: {planning.single_copy: false}
