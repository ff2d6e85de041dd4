"""A folder of recordings over time: edits and their history, numbered models, and jobs in child processes."""
