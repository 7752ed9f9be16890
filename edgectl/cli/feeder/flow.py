"""Give a feeder's voltages and losses at the loads in its file."""

import argparse

from edgectl.cli.feeder.shared import add_feeder, feeder_of
from edgectl.cli.output import add_output, format_table, show
from edgectl.studies.feeder.flow import power_flow


def configure(parser: argparse.ArgumentParser) -> None:
    add_feeder(parser, limit=False)
    add_output(parser, report=False)


def run(arguments: argparse.Namespace) -> None:
    feeder = feeder_of(arguments, ["load_kw"])
    flow = power_flow(feeder, feeder.load_kw[None], feeder.load_kvar)
    phases_pu, losses_kw = flow.phase_voltage_pu[0].round(8), round(float(flow.losses_kw[0]), 6)
    lowest, highest = feeder.buses[phases_pu.min(axis=1).argmin()], feeder.buses[phases_pu.max(axis=1).argmax()]
    by_bus, headings = dict(zip(feeder.buses, phases_pu.tolist(), strict=True)), ["voltage pu"]
    answer = {"min_voltage_pu": phases_pu.min(), "max_voltage_pu": phases_pu.max(), "losses_kw": losses_kw}
    answer["voltage_pu"] = {bus: max(phases) for bus, phases in by_bus.items()}
    if feeder.one_phase_homes is not None:
        answer["phase_voltage_pu"], headings = by_bus, ["L1 pu", "L2 pu", "L3 pu"]
    table = format_table([("bus", *headings), *((bus, *(f"{pu:.5f}" for pu in each)) for bus, each in by_bus.items())])
    text = f"Lowest {phases_pu.min():.5f} pu at bus {lowest}, highest {phases_pu.max():.5f} pu at bus {highest}.\n"
    text += f"Losses {losses_kw:.2f} kW with {feeder.load_kw.sum():.2f} kW of load."
    show(arguments, answer, table, text)
