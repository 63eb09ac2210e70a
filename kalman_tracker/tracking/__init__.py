"""Private: gating, association, birth and death, and ordering in time."""
