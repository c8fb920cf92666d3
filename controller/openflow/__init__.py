"""From paths to confirmed OpenFlow 1.3 flows."""
