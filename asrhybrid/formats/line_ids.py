"""A recording's name as the first cell of a line, where it must not end the cell or be computed by a spreadsheet."""

import re
from urllib.parse import quote, unquote

from asrhybrid.runtime.files import encodable

_CODE = r"%(?:[01][0-9a-f]|7f|25|c2%85|e2%80%a[89])|^%(?:2[02bd]|3[bd]|40)"
_ESCAPED = re.compile(_CODE)
_UNSAFE = re.compile(rf'[\x00-\x1f\x7f\x85\u2028\u2029]|^[-=+@"; ]|(?={_CODE})%')


def line_id(name: str) -> str:
    """Write tabs, line breaks and a first sign such as `=` as in a URL: `%09`, `%0a`, `%3d`."""
    return encodable(_UNSAFE.sub(lambda found: "%2d" if found[0] == "-" else quote(found[0]).lower(), name))


def name_in(cell: str) -> str:
    """Undo `line_id`, but for bytes that are not UTF-8."""
    return _ESCAPED.sub(lambda found: unquote(found[0]), cell)
