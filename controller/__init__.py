"""What decides: policies and solvers, RTT estimates, flow tables, the Ryu app and its API."""
