"""Which commands there are, and the module of each. The bench's commands come by entry point."""

import importlib
import shutil
import textwrap
from types import ModuleType

JOBS = {
    "Try it": ("demo", "savings", "data", "examples"),
    "Set up and run a home": ("probe", "init", "check", "seed", "run", "status", "remote", "release"),
    "Plan and test": ("plan", "backtest", "hil", "serve"),
    "Decide what to buy": ("size storage", "size loads", "size invest"),
    "Keep a feeder within its voltage limit": ("feeder flow", "feeder threshold", "feeder signal", "feeder study"),
    "Coordinate neighbours": ("community plan", "community value", "community trade", "community run"),
    "Get through an outage": ("island plan", "island share"),
}
COMMANDS = [name for names in JOBS.values() for name in names]
_COLUMN = 20


def module_of(command: str) -> ModuleType:
    dotted = command.replace(" ", ".")
    try:
        return importlib.import_module(f"edgectl.cli.{dotted}")
    except ModuleNotFoundError as error:
        if error.name != f"edgectl.cli.{dotted}":
            raise
    from importlib.metadata import distribution

    return importlib.import_module(distribution("edgectl").entry_points.select(group="edgectl.commands")[dotted].value)


def listing(commands: list[str]) -> str:
    width, lines = max(shutil.get_terminal_size().columns - 2, 60), []
    for job, names in JOBS.items():
        shown = [name for name in names if name in commands]
        lines += [f"\n{job}:"] * bool(shown)
        for name in shown:
            first, rest = f"  {name}".ljust(_COLUMN), " " * _COLUMN
            lines.append(
                textwrap.fill(module_of(name).__doc__ or "", width, initial_indent=first, subsequent_indent=rest)
            )
    return "\n".join(lines)
