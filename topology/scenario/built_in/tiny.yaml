format: 1
name: tiny
description: Two macro cells, four small cells and eight users. Starts in seconds.
events: 12
network: {small_cells_per_macro: 2}
users: {count: 8}
library: {count: 10}
requests: {rate: 1, duration_events: 5}
background: {flows: 1, min_events: 3, max_events: 5}
scale: {bytes_per_mb: 10}
