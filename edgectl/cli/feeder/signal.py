"""Give the buses over the voltage limit and each bus's voltage price."""

import argparse

from edgectl.cli.feeder.shared import add_feeder


def configure(parser: argparse.ArgumentParser) -> None:
    add_feeder(parser)


def run(arguments: argparse.Namespace) -> None:
    raise NotImplementedError
