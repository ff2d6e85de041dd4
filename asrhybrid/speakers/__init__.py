"""Speaker diarisation: who spoke when, by voice or by microphone."""
