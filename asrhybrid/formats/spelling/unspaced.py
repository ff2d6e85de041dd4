"""Scripts that are written without spaces between words."""

import regex

UNSPACED = r"[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Line_Break=Complex_Context}]"
_LETTER = rf"[{UNSPACED}&&\p{{L}}]"
_LONG_RUN = regex.compile(rf"(?V1){_LETTER}(?:\p{{M}}*+{_LETTER}){{4}}")

_LEADS = r"[\p{Logical_Order_Exception}\p{InSC=Invisible_Stacker}]"  # is written before what it belongs to
_TRAILS = r"[[\p{Line_Break=CJ}\p{Line_Break=NS}\p{InSC=Vowel_Dependent}ๆฯໆ]--\p{Logical_Order_Exception}]"
_BREAK = regex.compile(rf"(?V1)(?<=[\p{{L}}\p{{M}}\p{{N}}])(?<!{_LEADS})(?={_LETTER})(?!{_TRAILS})")


def clusters(text: str) -> list[str]:
    """Cut a long run of such a script wherever a word could start. Other text stays whole."""
    return _BREAK.split(text) if _LONG_RUN.search(text) else [text]
