format: 1
name: video
description: About nine viewers at a time watch HLS titles from nginx caches, with nothing scaled.
events: 120
network:
  stations:
    - {id: mbs1, kind: macro, x_m: 45, y_m: 90}
    - {id: mbs2, kind: macro, x_m: 225, y_m: 90}
    - {id: sbs1, x_m: 0, y_m: 0}
    - {id: sbs2, x_m: 90, y_m: 0}
    - {id: sbs3, x_m: 180, y_m: 0}
    - {id: sbs4, x_m: 270, y_m: 0}
  links:
    - {a: origin, b: mbs1}
    - {a: origin, b: mbs2}
    - {a: mbs1, b: mbs2}
    - {a: mbs1, b: sbs1}
    - {a: mbs1, b: sbs2}
    - {a: mbs2, b: sbs3}
    - {a: mbs2, b: sbs4}
    - {a: sbs1, b: sbs2}
    - {a: sbs3, b: sbs4}
  macro_storage_mb: 45
  small_storage_mb: 22
  access: {rtt_ms: 2, rate_mbps: 6}
  core: {rtt_ms: 2, rate_mbps: 6}
  backhaul: {rtt_ms: 20, rate_mbps: 6}
radio: {rtt_ms: 2, rate_mbps: 8, shared_airtime: true}
users: {count: 20, step_m: 3}
library:
  clips: {count: 10, duration_s: 30}
requests: {rate: 0.3, duration_events: 30}
viewers: {player: abr}
background: {flows: 1}
simulation: {link_model: sharing}
