format: 1
name: paper-published
description: The rules of the run that the paper reports, as its authors' simulator has them. For the simulator.
network:
  backhaul: {rtt_ms: 1}
users: {mobility: random-cells}
library: {hosts_per_content: 6}
background: {flows: 0}
planning: {single_copy: true}
simulation: {link_model: doubling}
per_policy:
  non-cooperative:
    simulation.miss_rtt_ms: 10
