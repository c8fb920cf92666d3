"""What keeps the service going: the threads that step it and plan, and the planner's process."""
