"""Print a one-time code with which the owner chooses the page's password, or replaces a forgotten one."""

import argparse

from edgectl.cli.output import add_output, print_json
from edgectl.cli.state_dir import add_state_dir, find_state_dir
from edgectl.interfaces.status_socket import has_daemon
from edgectl.interfaces.web.credentials import has_password, new_code


def configure(parser: argparse.ArgumentParser) -> None:
    add_state_dir(parser)
    parser.add_argument("--if-unset", action="store_true", help="make no code if there is a password already")
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    state_dir = find_state_dir(arguments, has_daemon)
    code = None if arguments.if_unset and has_password(state_dir) else new_code(state_dir)
    if arguments.json:
        print_json({"code": code})
    elif code:
        print(f"One-time code: {code}\nOpen edgectl's page, enter the code and choose a password. It works once.")
    else:
        print("The page has a password already.")
