"""The comparison of controllers, and the sweeps behind the paper's Figs. 6 to 11."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from edgectl.studies.feeder.study.home import Area
from edgectl.studies.feeder.study.operator import days_before, first_envelope, first_signal, settle
from edgectl.studies.feeder.study.trial import Runner, Trial, evaluate, no_signal, uncontrolled

_PV_FACTORS = (0.5, 1, 1.5)
_DEFERRABLE_SHARES = (0, 0.2, 0.4)
_FORECAST_ERRORS = (0, 0.15, 0.3, 0.45)
_ETA_FACTORS = (0, 0.1, 0.25, 1, 2)
IN_THE_PAPER = ("none", "hda", "bill", "signal")
CONTROLLERS = (*IN_THE_PAPER, "settled", "capped", "envelope", "envelope_most")
_UNPLANNED = {"none", "hda", "capped"}

Trials = dict[str, Trial]  # by controller
Figures = dict[str, dict[str, dict[str, float]]]  # by price scheme and controller


@dataclass(frozen=True)
class Design:
    controllers: Sequence[str]
    schemes: Sequence[str]
    eta: float
    most_rounds: int
    sweeps: bool

    @property
    def most_runs(self) -> int:
        """How often every home may have to be run."""
        rounds = self.most_rounds if "settled" in self.controllers else 0
        planned = {*self.controllers, *(["signal"] if rounds else [])} - _UNPLANNED
        runs = len(self.schemes) * (len(planned) + rounds)
        if self.sweeps:
            runs += len(self.schemes) * 2 * (len(_PV_FACTORS) - 1)
            runs += len(_DEFERRABLE_SHARES) + len(_FORECAST_ERRORS) + len(_ETA_FACTORS) - 2
        return runs


@dataclass
class Result:
    trials: dict[str, Trials] = field(default_factory=dict)  # by price scheme
    rounds: dict[str, list[Trial]] = field(default_factory=dict)  # on the days before the study
    sweeps: dict[str, dict[float, Figures]] = field(default_factory=dict)  # by what varies, and its value


def run_study(runner: Runner, area: Area, design: Design, pv_kwh: float) -> Result:
    result = Result()
    for scheme in design.schemes:
        wanted = {"signal" if name == "settled" else name for name in design.controllers}
        trials = _compare(runner, area, scheme, [name for name in CONTROLLERS if name in wanted], design.eta)
        if "settled" in design.controllers:
            rounds = settle(runner, days_before(area), scheme, trials["signal"].signal, design.eta, design.most_rounds)
            runner.done((design.most_rounds - len(rounds)) * len(area.homes))
            result.rounds[scheme] = rounds
            trials["settled"] = runner.planned(area, scheme, rounds[-1].signal) if rounds[1:] else trials["signal"]
        result.trials[scheme] = {name: trials[name] for name in CONTROLLERS if name in trials}
    if design.sweeps:
        result.sweeps = _sweeps(runner, area, design, result.trials, pv_kwh)
    return result


def figures_of(trials: dict[str, Trials]) -> Figures:
    return {scheme: {name: trial.figures for name, trial in each.items()} for scheme, each in trials.items()}


def _compare(runner: Runner, area: Area, scheme: str, names: Sequence[str], eta: float) -> Trials:
    nothing = no_signal(area)
    ways: dict[str, Callable[[], Trial]] = {
        "none": lambda: evaluate(area, scheme, uncontrolled(area), nothing),
        "hda": lambda: evaluate(area, scheme, uncontrolled(area, hda=True), nothing),
        "bill": lambda: runner.planned(area, scheme, nothing),
        "signal": lambda: runner.planned(area, scheme, first_signal(area, eta)),
        "capped": lambda: evaluate(area, scheme, uncontrolled(area, envelope=first_envelope(area, "equal")), nothing),
        "envelope": lambda: runner.planned(area, scheme, nothing, envelope=first_envelope(area, "equal")),
        "envelope_most": lambda: runner.planned(area, scheme, nothing, envelope=first_envelope(area, "most")),
    }
    return {name: ways[name]() for name in names}


def _sweeps(
    runner: Runner, area: Area, design: Design, base: dict[str, Trials], pv_kwh: float
) -> dict[str, dict[float, Figures]]:
    """Runs the sweeps with the paper's one signal. Only the PV yield is swept under every price scheme."""
    scheme, eta = design.schemes[0], design.eta
    signal = base[scheme]["signal"].signal
    unplanned = {name: base[scheme][name] for name in ("none", "hda")}

    def at_pv(factor: float) -> Figures:
        if factor == 1:
            return figures_of({one: {name: base[one][name] for name in IN_THE_PAPER} for one in base})
        return figures_of({one: _compare(runner, area.with_pv(factor), one, IN_THE_PAPER, eta) for one in base})

    def at_share(share: float) -> Figures:
        trials = _compare(runner, area.with_deferrable(share), scheme, [*unplanned, "signal"], eta)
        return figures_of({scheme: trials})

    def beside_unplanned(trial: Trial) -> Figures:
        return figures_of({scheme: unplanned | {"signal": trial}})

    known = {0.0: base[scheme]["bill"], 1.0: base[scheme]["signal"]}
    return {
        "pv_kwh": {factor * pv_kwh: at_pv(factor) for factor in _PV_FACTORS},
        "deferrable_share": {share: at_share(share) for share in _DEFERRABLE_SHARES},
        "forecast_error": {
            error: beside_unplanned(runner.planned(area, scheme, signal, error)) for error in _FORECAST_ERRORS
        },
        "eta": {
            factor * eta: beside_unplanned(known.get(factor) or runner.planned(area, scheme, factor * signal))
            for factor in _ETA_FACTORS
        },
    }
