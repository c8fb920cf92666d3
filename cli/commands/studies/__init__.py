"""Many runs, and their report."""
