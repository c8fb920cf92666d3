format: 1
origin: origin
router_address: 10.255.0.1
servers:
- id: hub
  storage_mb: 16000.0
  datapath_id: 1
  host_port: 1
  mac: 02:01:00:00:00:01
  addresses: [10.1.0.1, 10.2.0.1, 10.3.0.1, 10.4.0.1]
  link_address: 10.0.0.1
- id: left
  storage_mb: 8000.0
  datapath_id: 2
  host_port: 1
  mac: 02:01:00:00:00:02
  addresses: [10.1.0.2, 10.2.0.2, 10.3.0.2, 10.4.0.2]
  link_address: 10.0.0.2
- id: right
  storage_mb: 5000.0
  datapath_id: 3
  host_port: 1
  mac: 02:01:00:00:00:03
  addresses: [10.1.0.3, 10.2.0.3, 10.3.0.3, 10.4.0.3]
  link_address: 10.0.0.3
- id: origin
  storage_mb: 0.0
  datapath_id: 4
  host_port: 1
  mac: 02:01:00:00:00:04
  addresses: [10.1.0.4, 10.2.0.4, 10.3.0.4, 10.4.0.4]
  link_address: 10.0.0.4
links:
- {a: origin, b: hub, rate_mbps: 4.0, a_port: 3, b_port: 3}
- {a: hub, b: left, rate_mbps: 2.5, a_port: 4, b_port: 3}
- {a: right, b: hub, rate_mbps: 2.5, a_port: 3, b_port: 5}
- {a: left, b: right, rate_mbps: 2.5, a_port: 4, b_port: 4}
users:
- id: ue1
  address: 10.128.0.1
  mac: 02:02:00:00:00:01
  ports: {left: 5}
- id: ue2
  address: 10.128.0.2
  mac: 02:02:00:00:00:02
  ports: {right: 5}
- id: ue3
  address: 10.128.0.3
  mac: 02:02:00:00:00:03
  ports: {hub: 6}
contents:
- {id: news, size_mb: 2000.0, buffer_mbit: 48.0, min_throughput_mbps: 100.0}
- id: film
  size_mb: 4000.0
  buffer_mbit: 60.0
  min_throughput_mbps: 90.0
  hosts: [hub, left]
- id: live
  size_mb: 1000.0
  buffer_mbit: 48.0
  min_throughput_mbps: 100.0
  hosts: []
scale: {bytes_per_mb: 5.0, segment_bytes: 5000}
planning: {single_copy: true, method: fast, solver: highs, deadline_ms: 400.0}
duration_s: 1.0
replan_s: 0.5
silence_s: 1.5
