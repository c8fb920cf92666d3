format: 1
name: video
description: About ten viewers at a time watch HLS titles from nginx caches, with nothing scaled.
events: 120
network:
  macro_cells: 2
  small_cells_per_macro: 2
  mesh: true
  macro_storage_mb: 45
  small_storage_mb: 22
  access: {rtt_ms: 2, rate_mbps: 10}
  core: {rtt_ms: 2, rate_mbps: 10}
  backhaul: {rtt_ms: 20, rate_mbps: 8}
radio: {rtt_ms: 2, rate_mbps: 12, shared_airtime: true}
users: {count: 20, step_m: 3}
library:
  clips: {count: 10, duration_s: 30}
requests: {rate: 0.35, duration_events: 30}
viewers: {player: abr}
background: {flows: 1}
simulation: {link_model: sharing}
