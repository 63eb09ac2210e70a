"""From a recording to a first parameter file: survey, choose, draft, fit and try."""
