"""Movement files, and putting users on the map."""
