"""`tracks.learn`: what the tracks' own histories show of a detector and its targets."""
