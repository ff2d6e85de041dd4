"""A reader for each corpus layout, all giving the same records."""
