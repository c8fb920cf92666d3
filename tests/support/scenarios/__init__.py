"""Small scenarios and snapshots that several tests share."""
