"""Transcripts that have times: TextGrids, ELAN files and subtitles."""
