"""Private: estimation over a batch of tracks, with means (N, n) and covariances (N, n, n)."""
