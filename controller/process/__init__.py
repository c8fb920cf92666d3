"""Starting the controller as a process, on os-ken or on Ryu."""
