format: 1
origin: origin
router_address: 10.255.0.1
servers:
- id: mbs1
  storage_mb: 20000.0
  datapath_id: 1
  host_port: 1
  mac: 02:01:00:00:00:01
  addresses: [10.1.0.1, 10.2.0.1, 10.3.0.1, 10.4.0.1]
  link_address: 10.0.0.1
- id: mbs2
  storage_mb: 20000.0
  datapath_id: 2
  host_port: 1
  mac: 02:01:00:00:00:02
  addresses: [10.1.0.2, 10.2.0.2, 10.3.0.2, 10.4.0.2]
  link_address: 10.0.0.2
- id: sbs1
  storage_mb: 4000.0
  datapath_id: 3
  host_port: 1
  radio_port: 2
  mac: 02:01:00:00:00:03
  addresses: [10.1.0.3, 10.2.0.3, 10.3.0.3, 10.4.0.3]
  link_address: 10.0.0.3
- id: sbs2
  storage_mb: 4000.0
  datapath_id: 4
  host_port: 1
  radio_port: 2
  mac: 02:01:00:00:00:04
  addresses: [10.1.0.4, 10.2.0.4, 10.3.0.4, 10.4.0.4]
  link_address: 10.0.0.4
- id: sbs3
  storage_mb: 4000.0
  datapath_id: 5
  host_port: 1
  radio_port: 2
  mac: 02:01:00:00:00:05
  addresses: [10.1.0.5, 10.2.0.5, 10.3.0.5, 10.4.0.5]
  link_address: 10.0.0.5
- id: sbs4
  storage_mb: 4000.0
  datapath_id: 6
  host_port: 1
  radio_port: 2
  mac: 02:01:00:00:00:06
  addresses: [10.1.0.6, 10.2.0.6, 10.3.0.6, 10.4.0.6]
  link_address: 10.0.0.6
- id: origin
  storage_mb: 0.0
  datapath_id: 7
  host_port: 1
  mac: 02:01:00:00:00:07
  addresses: [10.1.0.7, 10.2.0.7, 10.3.0.7, 10.4.0.7]
  link_address: 10.0.0.7
links:
- {a: mbs1, b: sbs1, rate_mbps: 2.0, a_port: 3, b_port: 3}
- {a: mbs1, b: sbs2, rate_mbps: 2.0, a_port: 4, b_port: 3}
- {a: origin, b: mbs1, rate_mbps: 3.0, a_port: 3, b_port: 5}
- {a: mbs2, b: sbs3, rate_mbps: 2.0, a_port: 3, b_port: 3}
- {a: mbs2, b: sbs4, rate_mbps: 2.0, a_port: 4, b_port: 3}
- {a: origin, b: mbs2, rate_mbps: 3.0, a_port: 4, b_port: 5}
- {a: mbs1, b: mbs2, rate_mbps: 3.0, a_port: 6, b_port: 6}
- {a: sbs1, b: sbs2, rate_mbps: 2.0, a_port: 4, b_port: 4}
- {a: sbs1, b: sbs3, rate_mbps: 2.0, a_port: 5, b_port: 4}
- {a: sbs2, b: sbs3, rate_mbps: 2.0, a_port: 5, b_port: 5}
- {a: sbs2, b: sbs4, rate_mbps: 2.0, a_port: 6, b_port: 4}
- {a: sbs3, b: sbs4, rate_mbps: 2.0, a_port: 6, b_port: 5}
users:
- id: ue1
  address: 10.128.0.1
  mac: 02:02:00:00:00:01
  ports: {}
- id: ue2
  address: 10.128.0.2
  mac: 02:02:00:00:00:02
  ports: {}
contents:
- {id: c1, size_mb: 4000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
- {id: c2, size_mb: 4000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
- {id: c3, size_mb: 8000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
- {id: c4, size_mb: 8000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
- {id: c5, size_mb: 2000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
- {id: c6, size_mb: 2000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
- {id: c7, size_mb: 8000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
- {id: c8, size_mb: 8000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
- {id: c9, size_mb: 2000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
- {id: c10, size_mb: 2000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
scale: {bytes_per_mb: 10.0, segment_bytes: 4000}
planning: {single_copy: false, method: exact, solver: highs, deadline_ms: 500.0}
duration_s: 5.0
replan_s: 1.0
silence_s: 1.5
