"""Private: learn a parameter file's values from recordings."""
