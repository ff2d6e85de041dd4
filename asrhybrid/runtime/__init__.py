"""What every layer stands on: errors, the registry of parts, processes, atomic files, seeds, progress, precision."""
