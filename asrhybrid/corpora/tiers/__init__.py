"""The speech in the tiers of TextGrids, ELAN files and subtitles."""
