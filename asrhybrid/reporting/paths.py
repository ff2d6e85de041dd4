"""Keeping the folders of the user's machine out of a report that may be passed on."""

import os
import re
from collections.abc import Iterable

_ABSOLUTE = re.compile(r"(?<![\w./\\~)\]}<])(?:[A-Za-z]:|~)?(?:[/\\]+[^\s/\\'\",;]+)+[/\\](?=[^\s/\\])")


def without_folders(text: str, values: Iterable[object]) -> str:
    """Cut each absolute path to its last name. Those among `values` are known to be paths, and so may hold spaces."""
    paths = [os.path.expanduser(value) for value in values if isinstance(value, str)]
    folders = {os.path.dirname(os.path.normpath(path)) for path in paths if os.path.isabs(path)}
    for folder in sorted(folders - {os.sep}, key=len, reverse=True):
        text = re.sub(rf"(?<![\w.]){re.escape(os.path.join(folder, ''))}", "", text)
    return _ABSOLUTE.sub("", text)
