"""NOWAY, the stack decoder for large vocabularies."""
