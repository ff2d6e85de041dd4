"""The page: routes that parse, call and return, and its static files."""
