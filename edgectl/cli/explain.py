"""Explain a key or a table of the site file, or a device profile."""

import argparse
import difflib
import shutil
import textwrap

from edgectl.base.errors import InputError
from edgectl.profiles.reader import built_in, is_path
from edgectl.site import reference


def configure(parser: argparse.ArgumentParser) -> None:
    forms = "like battery, ev.target_soc, fuse_a, sungrow or mine.toml (default: list the tables and profiles)"
    parser.add_argument("name", nargs="?", default="", metavar="NAME", help=forms)


def run(arguments: argparse.Namespace) -> None:
    name = arguments.name
    if name:
        lines = reference.about_profile(name) if is_path(name) or name in built_in() else []
        lines += reference.about_keys(name.strip("[]"))
    else:
        lines = ["Tables", f"  {', '.join(reference.tables())}", "", "Profiles", f"  {', '.join(built_in())}"]
    if not lines:
        near = difflib.get_close_matches(name, reference.names() + built_in(), 1)
        cure = f"Did you mean {near[0]}?" if near else "Give no name to list the tables and profiles."
        raise InputError(f"there is no key, table or profile {name!r}. {cure}")
    width = min(max(shutil.get_terminal_size().columns - 2, 60), 120)
    wrapped = [
        textwrap.fill(line, width, subsequent_indent=line[: len(line) - len(line.lstrip())], break_on_hyphens=False)
        for line in lines
    ]
    print("\n".join(wrapped).rstrip())
