# The inventory of the network that own_network.py builds.
format: 1
servers:
  - {id: origin, datapath_id: 1, host_port: 1, mac: "02:01:00:00:00:01", link_address: 10.0.0.1, addresses: [10.1.0.1]}
  - {id: east, datapath_id: 2, host_port: 1, mac: "02:01:00:00:00:02", link_address: 10.0.0.2, addresses: [10.1.0.2], storage_mb: 5}
  - {id: west, datapath_id: 3, host_port: 1, mac: "02:01:00:00:00:03", link_address: 10.0.0.3, addresses: [10.1.0.3], storage_mb: 5}
links:
  - {a: origin, a_port: 2, b: east, b_port: 2}
  - {a: origin, a_port: 3, b: west, b_port: 2}
  - {a: east, a_port: 3, b: west, b_port: 3}
users:
  - {id: alice, address: 10.128.0.1, mac: "02:02:00:00:00:01", ports: {east: 4}}
contents:
  - {id: news, size_mb: 1}
  - {id: film, size_mb: 8} # Too large for either cache.
scale: {bytes_per_mb: 1000000, segment_bytes: 250000}
duration_s: 2
