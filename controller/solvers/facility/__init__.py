"""The compiled methods, `exact` and `fast`, which treat the ILP as facility location."""
