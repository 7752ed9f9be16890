"""Name and read the device at an address."""

import argparse
import asyncio
import json

import msgspec

from edgectl.base.errors import InputError
from edgectl.cli.output import add_output, format_table, show
from edgectl.devices.probe import first_guess, probe
from edgectl.devices.transports import home_assistant
from edgectl.profiles.reader import read_profile
from edgectl.site.device import Device


def configure(parser: argparse.ArgumentParser) -> None:
    forms = "tcp://HOST:PORT, rtu:///dev/ttyUSB0?baud=9600, rtu+tcp://HOST:PORT, http://HOST, "
    forms += "or serial:///dev/ttyUSB0 for P1"
    parser.add_argument("url", metavar="URL", help=forms)
    parser.add_argument("--unit", type=int, metavar="N", help="the Modbus unit (default: the profile's, else 1)")
    parser.add_argument("--profile", metavar="NAME", help="read it by this profile or file, and do not guess")
    parser.add_argument("--token-file", metavar="FILE", help="holds an HTTP device's or Home Assistant's token")
    parser.add_argument("--password-file", metavar="FILE", help="holds an HTTP device's password")
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    if arguments.profile == home_assistant.PROFILE:
        from edgectl.cli import probe_home_assistant

        probe_home_assistant.run(arguments)
        return
    profile = arguments.profile or first_guess(arguments.url)
    files = {key: file for key in ("token_file", "password_file") if (file := getattr(arguments, key))}
    if files and not arguments.profile:
        raise InputError("Only a profile says how a token or a password is sent. Add --profile.")
    try:
        device = msgspec.convert({"profile": profile, "url": arguments.url, "unit": arguments.unit} | files, Device)
    except msgspec.ValidationError as error:
        cause = "--unit must be from 0 to 255" if "$.unit" in str(error) else str(error).replace("`", "")
        raise InputError(cause if cause.endswith("?") else f"{cause.rstrip('.')}.") from None
    answer = asyncio.run(probe(device, guess=not arguments.profile))
    spec = read_profile(answer["profile"])
    rows = [[key, answer[key]] for key in ("manufacturer", "product", "serial") if answer[key]]
    if answer["models"]:
        rows.append(["SunSpec models", ", ".join(map(str, answer["models"]))])
    is_guess = not arguments.profile and not answer["models"] and spec.identify is not None
    rows.append(["profile", f"{answer['profile']}: {spec.title}{' (a guess from its registers)' if is_guess else ''}"])
    rows += [[name, f"{value:g}"] for name, value in answer["readings"].items()]
    more = f", unit = {answer['unit']}" if "unit" in answer else ""
    more += "".join(f", {key} = {json.dumps(file)}" for key, file in files.items())
    text = f"device = {{ profile = {json.dumps(answer['profile'])}, url = {json.dumps(arguments.url)}{more} }}\n"
    text += f"Compare the readings with its display: grid power is positive on import. {spec.setup}".strip()
    show(arguments, answer, format_table(rows, "<<"), text)
