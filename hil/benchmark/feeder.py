"""The feeder study on real homes, all of them simulated, over 30 days that the operator has not seen."""

from pathlib import Path

from edgectl.report.feeder_study import rows
from hil.benchmark.material import Material, Timed, edgectl

_STREET = Path(__file__).parents[2] / "examples/feeder_street.csv"
_UNPLANNED = ("--controllers", "none,hda,capped", "--prices", "price1")


def study(material: Material, *words: str | float | Path) -> Timed:
    return edgectl("feeder", "study", material.root / "data/feeder/ieee33.csv", "--kv", 12.66, "--no-sweeps", *words)


def measure(material: Material) -> list[list[str]]:
    traces, feeders = sorted((material.root / "data/ausgrid").glob("customer_*")), material.root / "data/feeder"
    settings: dict[str, list[str | float | Path]] = {
        "street": [_STREET, "--kv", 0.4, "--traces", *traces[:12]],
        "33-bus": [feeders / "ieee33.csv", "--kv", 12.66, "--traces", *traces, *_UNPLANNED],
        "European LV": [feeders / "european_lv.csv", "--kv", 0.416, "--traces", *traces, *_UNPLANNED],
    }
    table = []
    for label, words in settings.items():
        period = ("--from", "2012-10-01", "--days", 30, "--eta", "auto", "--no-sweeps")
        answer = edgectl("feeder", "study", *words, *period).answer
        header, *body = rows(answer)
        table += [[label, *row, str(answer["results"][row[0]][row[1]]["missed_deadlines"])] for row in body]
    return [["feeder", *header, "missed"], *table]
