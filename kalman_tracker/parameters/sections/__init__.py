"""Private: the declarations, one file per part of the parameter file."""
