"""What the commands do, as functions: files in, results out, and nothing printed."""
