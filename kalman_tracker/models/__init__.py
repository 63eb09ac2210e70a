"""Private: how targets move and what sensors see."""
