format: 1
name: reroute
description: One user watches for 40 s while iperf3 twice fills the link to its cell. There is a detour.
events: 40
network:
  stations:
    - {id: mbs1, kind: macro, x_m: 75, y_m: 110}
    - {id: sbs1, x_m: 0, y_m: 0}
    - {id: sbs2, x_m: 150, y_m: 0}
  links:
    - {a: origin, b: mbs1}
    - {a: mbs1, b: sbs1}
    - {a: mbs1, b: sbs2}
    - {a: sbs2, b: sbs1}
users: {count: 2, mobility: static, positions: [[-20, -20], [170, -20]]}
# Too large for a small cell, so a content has to cross a wired link.
library: {count: 10, sizes_mb: [8000]}
requests:
  rate: 0
  duration_events: 40
  schedule:
    - {event: 0, user: ue1, content: c1}
background:
  flows: 0
  schedule:
    - {event: 8, duration_events: 10, a: mbs1, b: sbs1}
    - {event: 25, duration_events: 10, a: mbs1, b: sbs1}
scale: {bytes_per_mb: 20}
