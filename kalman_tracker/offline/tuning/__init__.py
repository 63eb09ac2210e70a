"""Private: learn a parameter file's noise, time offsets and clutter from recordings."""
