"""The value that a step gives its entity for an order, in the entity's unit and range.

Formulas and scripts know `action`, `revert_s` and `kw`, which is negative to discharge. For PV they also know
`peak_kw`; for a load `on`, `safe_on`, `level`, `amps` and `phases`; and for a heat pump `offset_k` in place of `kw`. A
formula that gives `None` skips its entity. A load's `revert_s` is 0 when edgectl leaves: its script should then set
`safe_on`.
"""

import math
from collections.abc import Mapping

from edgectl.devices.base import BadReading
from edgectl.devices.transports.home_assistant.entity import KW_PER_UNIT, Entity, as_number
from edgectl.devices.transports.home_assistant.steps import Step
from edgectl.profiles.formula import FormulaError, Value, evaluate

Told = Mapping[str, Value]

_STEP_SLACK = 0.1  # of a step: so close below the next one, a value is rounded up to it
_READ_BACK_SHARE = 0.01  # a device may round what it is given


def wanted_value(step: Step, entity: Entity, told: Told, *, is_alone: bool) -> float | str | None:
    """For a number, a select or a switch. None leaves it as it is. `is_alone`: no other step can stop a load."""
    try:
        given = evaluate(step.formula, told.get) if step.formula else step.value
    except FormulaError as error:
        raise BadReading(f"the value of {step.entity}: {error}") from None
    if step.formula and given is None:
        return None
    if step.kind == "select":
        return _option(entity, given)
    if step.kind == "switch":
        is_on = told.get("on") if given is None else given
        return "on" if is_on and is_on != "off" else "off"
    if given is None:
        return _amount(step, entity, told, is_alone=is_alone)
    if (number := as_number(given)) is None:
        raise BadReading(f"{entity.id} takes a number, not {given!r}")
    return _fitted(entity, number) if step.formula else number


def shows(entity: Entity, value: float | str) -> bool:
    if isinstance(value, str):
        return entity.state == value
    shown, half_step = as_number(entity.state), _attribute(entity, "step", 0) / 2
    return shown is not None and abs(shown - value) < max(half_step, _READ_BACK_SHARE * abs(value), 1e-6)


def _option(entity: Entity, given: Value) -> str:
    option, options = f"{given:g}" if isinstance(given, float) else str(given), entity.attributes.get("options")
    if isinstance(options, list) and option not in options:
        raise BadReading(f"{entity.id} has no option {option!r}. Use one of {str(options)[1:-1][:200]}")
    return option


def _amount(step: Step, entity: Entity, told: Told, *, is_alone: bool) -> float | None:
    """What the order asks for, for a number whose step has no value."""
    if "phases" in step.does and told["action"] == "phases":
        return as_number(told["phases"])
    if told["action"] == "release":  # of a generator's limit
        if math.isinf(highest := _attribute(entity, "max", math.inf)):
            raise BadReading(f"{entity.id} has no maximum. Give its release a value")
        return highest
    if told.get("level") != 0:
        return _fitted(entity, _in_unit(step, entity, told))
    if (lowest := _attribute(entity, "min", 0)) <= 0:
        return 0
    if is_alone:
        raise BadReading(f"{entity.id} does not go below {lowest:g}, so it cannot stop. Name its switch as entity")
    return None


def _in_unit(step: Step, entity: Entity, told: Told) -> float:
    known = {name: number for name, value in told.items() if (number := as_number(value)) is not None}
    if "offset_k" in known:
        return known["offset_k"] * (1.8 if entity.unit == "°F" else 1)
    if entity.unit in KW_PER_UNIT:
        return (known["kw"] if "follow" in step.does else abs(known["kw"])) / KW_PER_UNIT[entity.unit]
    if "amps" in known and (entity.unit == "A" or (not entity.unit and "current" in step.does)):
        return known["amps"]
    if entity.unit == "%" and "level" in known:
        return 100 * known["level"]
    if entity.unit == "%" and known.get("peak_kw"):
        return 100 * known["kw"] / known["peak_kw"]
    if not known["kw"]:
        return 0
    raise BadReading(f'{entity.id} is not in W or kW. Give its command a value, like "${{1000 * abs(kw) / 52}}"')


def _fitted(entity: Entity, value: float) -> float:
    """Rounded towards zero, so that no limit is passed."""
    if (step := _attribute(entity, "step", 0)) > 1e-9 and abs(value) < 1e12:
        value = math.copysign(math.floor(abs(value) / step + _STEP_SLACK) * step, value)
    return round(min(max(value, _attribute(entity, "min", -math.inf)), _attribute(entity, "max", math.inf)), 6) + 0.0


def _attribute(entity: Entity, name: str, otherwise: float) -> float:
    number = as_number(entity.attributes.get(name))
    return otherwise if number is None else number
