"""From frame scores to labelled stretches of time."""

from asrhybrid.search.align_only import AlignOnly
from asrhybrid.search.isolated_words import IsolatedWords
from asrhybrid.search.phone_loop import PhoneLoop
from asrhybrid.search.stack.decoder import StackDecoder
from asrhybrid.search.word_loop import WordLoop

__all__ = ["AlignOnly", "IsolatedWords", "PhoneLoop", "StackDecoder", "WordLoop"]
