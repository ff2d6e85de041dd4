"""Which sentences of an alignment are likeliest to be badly timed."""

from asrhybrid.recognizer.transcript import Transcript


def line_fits(found: Transcript) -> list[tuple[float, float]]:
    return [(found.score or 0.0, found.words[0].start)]
