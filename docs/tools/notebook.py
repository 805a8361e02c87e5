"""Makes the notebook of the tutorial on computation trees from its page. Run it after a change."""

import doctest
import json
import re
from collections.abc import Iterator
from pathlib import Path

PAGE = Path(__file__).parents[1] / "computation-trees.md"
NOTEBOOK = PAGE.with_suffix(".ipynb")


def _code(session: str) -> Iterator[str]:
    """Cut a session into cells, each of which ends in something to show."""
    cell = ""
    for example in doctest.DocTestParser().get_examples(session):
        drawn = example.source.startswith("picture = ")
        cell += example.source.removeprefix("picture = ")
        if example.want or drawn:
            yield cell
            cell = ""
    yield cell


def notebook() -> str:
    """Return the notebook's text. A picture that a cell draws is left out of the prose."""
    cells = []
    for place, part in enumerate(
        re.split(r"```pycon\n(.*?)```", PAGE.read_text("utf-8"), flags=re.S)
    ):
        prose = re.sub(r"!\[.*\]\(.*\.svg\)\n+|.*\.ipynb\).*\n", "", part)
        for text in filter(None, map(str.strip, _code(part) if place % 2 else [prose])):
            kind = "code" if place % 2 else "markdown"
            extras = {"execution_count": None, "outputs": []} if place % 2 else {}
            source = text.splitlines(keepends=True)
            cells.append({"cell_type": kind, "metadata": {}, "source": source, **extras})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    whole = {"nbformat": 4, "nbformat_minor": 4, "metadata": {"kernelspec": kernel}, "cells": cells}
    return json.dumps(whole, indent=1, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook(), "utf-8")
