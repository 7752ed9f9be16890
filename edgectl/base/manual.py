"""The copy of the manual that is installed with the program."""

import re
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "shipped" / "docs"


def anchor(heading: str) -> str:
    """A heading's name in a link, as GitHub makes it."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
