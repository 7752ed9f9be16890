"""Send a test notification to each address in the settings, and call the heartbeat."""

import argparse
import asyncio

from edgectl.base.errors import RunError
from edgectl.cli.output import add_output, print_json, print_table
from edgectl.cli.site_in_force import add_site_or_stored, read_in_force
from edgectl.interfaces.notify.delivery import send_test


def configure(parser: argparse.ArgumentParser) -> None:
    add_site_or_stored(parser)
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    errors = asyncio.run(send_test(read_in_force(arguments)[0]))
    failed = {name: error for name, error in errors.items() if error}
    if arguments.json:
        print_json({"sent": [name for name in errors if name not in failed], "failed": failed})
    else:
        print_table([[name, error or "sent"] for name, error in errors.items()], "<<")
    if failed:
        raise RunError(f"the test did not reach: {', '.join(failed)}.")
