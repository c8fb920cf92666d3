format: 1
name: paper-published
description: The settings under which the paper's published figures come out. For the simulator.
network:
  backhaul: {rtt_ms: 1}
background: {flows: 0}
planning: {single_copy: true}
simulation: {link_model: doubling}
per_policy:
  non-cooperative:
    simulation.miss_rtt_ms: 10
    # Both are inferred from the published figures. Neither the paper nor its simulator gives them.
    library.hosts_per_content: 4
    planning.single_copy: false
