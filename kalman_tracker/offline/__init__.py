"""Private: the commands that work on recordings."""
