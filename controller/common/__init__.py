"""What the controller and its agents both use: the inventory, their messages, and the clock."""
