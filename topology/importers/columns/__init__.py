"""From a file of any format to columns with a role, a unit and a clock."""
