"""Stored frame scores, and the search for a word in them. None of it imports torch, so a query starts at once."""
