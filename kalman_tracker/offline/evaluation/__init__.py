"""Score tracks against labels."""
