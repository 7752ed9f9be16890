"""Give the export of each home at which the first bus reaches the voltage limit."""

import argparse

from edgectl.cli.feeder.shared import add_feeder, feeder_of
from edgectl.cli.output import add_output, show
from edgectl.studies.feeder.flow import power_flow
from edgectl.studies.feeder.signal import export_threshold_kw


def configure(parser: argparse.ArgumentParser) -> None:
    add_feeder(parser)
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    feeder = feeder_of(arguments, ["homes"])
    threshold_kw = export_threshold_kw(feeder, arguments.limit_pu)
    bus = feeder.buses[int(power_flow(feeder, -threshold_kw * feeder.homes).voltage_pu.argmax())]
    homes = int(feeder.homes.sum())
    text = f"Export threshold: {threshold_kw:.4f} kW for each of {homes} homes.\n"
    text += f"Bus {bus} is then at the limit of {arguments.limit_pu:g} pu."
    show(arguments, {"export_threshold_kw": round(threshold_kw, 6), "bus": bus, "homes": homes}, text)
