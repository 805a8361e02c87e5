"""A Griffe extension that shows the doctests in docstrings as code."""

import re
from typing import Any

import griffe


class Fences(griffe.Extension):
    def on_instance(self, *, obj: Any, **_: Any) -> None:
        if obj.docstring:
            session = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)
            obj.docstring.value = session.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)
