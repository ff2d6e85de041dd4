"""A small corpus of synthesised speech, for trying recipes without recordings."""
