"""The controller as a state machine: switches, reports and plans in; flows and directives out."""
