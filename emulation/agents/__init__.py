"""The programs on the hosts: probes, cache servers and users."""
