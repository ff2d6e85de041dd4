"""The marks in WSJ's detailed orthographic transcriptions, the `.dot` files."""

import re

_EVENT = re.compile(r"(?<!\\)\[[^\[\]]*\]")  # [door_slam], [<loud_breath], [phone_ring/] and the like
# Around words that were taken back or mispronounced, and for emphasis, lengthening and a recording that is cut.
_MARK = re.compile(r"(?<!\\)[<>*!:~]")
_FRAGMENT = re.compile(r"-(?:\(.*|[a-z']+)|.*[^\\]-")  # -(ex)ample, exam(ple)-, exam-
_SPOKEN_SIGN = re.compile(r"^(?:[^\w']+|'(?=single-quote))(?=\w)", re.IGNORECASE)  # ,COMMA and %PERCENT


def without_wsj_markup(text: str) -> str:
    """Give the words that were spoken. Noises and pauses are dropped, and a fragment of a word becomes `<unk>`."""
    tokens = _MARK.sub("", _EVENT.sub(" ", text)).split()
    return " ".join(_spoken(token) for token in tokens if any(map(str.isalnum, token)))


def _spoken(token: str) -> str:
    return "<unk>" if _FRAGMENT.fullmatch(token) else _SPOKEN_SIGN.sub("", token.replace("\\", ""))
