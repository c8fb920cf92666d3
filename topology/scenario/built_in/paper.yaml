format: 1
name: paper
description: Table 2 of Alves and Koslovski (2025) under iperf3 traffic, the same for every policy.
