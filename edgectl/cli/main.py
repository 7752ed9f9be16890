"""The `edgectl` command. A command's module is imported only when it is used, which keeps the daemon small."""

import argparse
import ast
import importlib
import importlib.util
import io
import logging
import os
import shutil
import sys
import textwrap
from pathlib import Path
from typing import NoReturn

from edgectl.base.errors import InputError, RunError
from edgectl.base.terminal import escaped, escaped_lines, safe_output

_JOBS = {
    "Try it": ("demo", "savings", "data", "examples"),
    "Set up and run a home": (
        *("probe", "init", "check", "commission", "explain", "schema"),
        *("seed", "run", "password", "status", "why", "settings", "remote", "release"),
    ),
    "Look after it": ("backup", "restore", "notify", "bundle"),
    "Plan and test": ("plan", "backtest", "hil", "serve"),
    "Decide what to buy": ("size storage", "size loads", "size invest"),
    "Keep a feeder within its voltage limit": (
        *("feeder flow", "feeder threshold"),
        *("feeder envelope", "feeder signal", "feeder study"),
    ),
    "Coordinate neighbours": ("community plan", "community value", "community trade", "community run"),
    "Get through an outage": ("island plan", "community island", "island share"),
}
COMMANDS = [name for names in _JOBS.values() for name in names]
_COLUMN = 20


def _module_name(command: str) -> str:
    """The bench's commands come by entry point."""
    dotted = command.replace(" ", ".")
    if importlib.util.find_spec(f"edgectl.cli.{dotted}"):
        return f"edgectl.cli.{dotted}"
    from importlib.metadata import distribution

    return distribution("edgectl").entry_points.select(group="edgectl.commands")[dotted].value


def _summary(command: str) -> str:
    """The module's docstring, read from its source: importing every command would take seconds."""
    spec = importlib.util.find_spec(_module_name(command))
    assert spec and spec.origin
    return ast.get_docstring(ast.parse(Path(spec.origin).read_bytes())) or ""


def _listing(commands: list[str]) -> str:
    width, lines = max(shutil.get_terminal_size().columns - 2, 60), []
    for job, names in _JOBS.items():
        shown = [name for name in names if name in commands]
        if shown:
            lines.append(f"\n{job}:")
        for name in shown:
            first, rest = f"  {name}".ljust(_COLUMN), " " * _COLUMN
            lines.append(textwrap.fill(_summary(name), width, initial_indent=first, subsequent_indent=rest))
    return "\n".join(lines)


def parse(words: list[str]) -> argparse.Namespace:
    for command in COMMANDS:
        if words[: len(name := command.split())] == name:
            module = importlib.import_module(_module_name(command))
            parser = argparse.ArgumentParser(prog=f"edgectl {command}", description=module.__doc__)
            module.configure(parser)
            parser.set_defaults(run=module.run)
            # Of two names, the first may be left out. A flag between them would hide the second.
            parse_words = parser.parse_intermixed_args if command == "seed" else parser.parse_args
            return parse_words(words[len(name) :])
    return _explain(words)


def _explain(words: list[str]) -> NoReturn:
    """For words that name no command."""
    if words[:1] == ["--version"]:
        from importlib.metadata import version

        print(f"edgectl {version('edgectl')}")
        sys.exit(0)
    family = [command for command in COMMANDS if command.split()[:1] == words[:1]]
    rest = words[1:] if family else words
    if rest and rest[0] not in ("-h", "--help"):
        import difflib

        typed = " ".join(words[: 1 + bool(family)])
        near = difflib.get_close_matches(typed, family or COMMANDS, 1)
        cure = f"Did you mean {near[0]}?" if near else "See edgectl --help."
        print(f"edgectl: there is no command {typed!r}. {cure}", file=sys.stderr)
        sys.exit(2)
    usage = "usage: edgectl COMMAND ...\n\nA home energy controller. COMMAND --help explains a command."
    print(usage, _listing(family or COMMANDS), sep="\n", file=sys.stdout if rest else sys.stderr)
    sys.exit(0 if rest else 2)


def main(words: list[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small; its threads only cost memory
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # we report each fault once; it would at every try
    with safe_output():
        return _run(parse(sys.argv[1:] if words is None else words))


def _run(arguments: argparse.Namespace) -> int:
    try:
        arguments.run(arguments)
    except InputError as error:
        print(f"edgectl: {escaped(str(error))}", file=sys.stderr)
        return 2
    except RunError as error:  # it may quote the end of a log
        print(f"edgectl: {escaped_lines(str(error), '  ')}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `edgectl plan ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
