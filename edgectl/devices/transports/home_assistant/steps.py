"""A device's `command` in the site file: which entities are set for which action."""

import re
from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta

from edgectl.profiles.formula import FormulaError, names_in
from edgectl.profiles.schema import Action, RoleName
from edgectl.site.fields import Key, Table, WrongValue
from edgectl.site.home_assistant import ENTITY_ID

if TYPE_CHECKING:
    from edgectl.site.device import Device

Kind = Literal["number", "select", "switch", "script", "button"]

KINDS: dict[str, Kind] = {  # by an entity's domain
    "number": "number",
    "input_number": "number",
    "select": "select",
    "input_select": "select",
    "switch": "switch",
    "input_boolean": "switch",
    "script": "script",
    "button": "button",
    "input_button": "button",
}
_RUNS: tuple[Action, ...] = ("switch", "current", "level")  # the ways to run a load
_FOLLOWED: tuple[Action, ...] = ("hold", "charge", "discharge")  # what a set-point can do too
_Does = Literal["follow", "hold", "charge", "discharge", "limit", "switch", "current", "level", "offset", "phases"]
_Value = Annotated[str, Meta(max_length=300)] | Annotated[float, Meta(ge=-1e9, le=1e9)]


class Step(Table, frozen=True, kw_only=True):
    does: Annotated[tuple[Literal[_Does, "release"], ...], Meta(min_length=1), Key("Actions", "Those it is part of.")]
    entity: Annotated[str, Key("Entity", "A number, select, switch, script or button.")]
    value: Annotated[_Value | None, Key("Value", "A number, an option, on, off or a ${formula}.")] = None
    reverts: Annotated[bool, Key("Has a timer", "A script that undoes the command unless it is run again.")] = False

    def __post_init__(self) -> None:
        if not re.fullmatch(ENTITY_ID, self.entity) or domain_of(self.entity) not in KINDS:
            raise WrongValue("entity", f"{self.entity[:60]!r} cannot be set. Name an entity of {', '.join(KINDS)}")
        if self.reverts and self.kind != "script":
            raise WrongValue("reverts", "only a script can have a timer. Remove it")
        if self.value is not None and self.kind in ("script", "button"):
            raise WrongValue("value", f"a {self.kind} takes none. Remove it")
        if self.value is None and self.kind == "select":
            raise WrongValue("value", "a select needs it. Write one of its options")
        if self.kind == "number" and isinstance(self.value, str) and not self.formula:
            raise WrongValue("value", 'write a number with no quotes, or a formula like "${1000 * kw}"')
        if self.kind == "switch" and self.value not in (None, "on", "off") and not self.formula:
            raise WrongValue("value", 'write "on" or "off"')

    @property
    def kind(self) -> Kind:
        return KINDS[domain_of(self.entity)]

    @property
    def formula(self) -> str:
        found = re.fullmatch(r"\$\{(.+)\}", str(self.value), re.DOTALL)
        return found[1] if found else ""


def domain_of(entity_id: str) -> str:
    return entity_id.partition(".")[0]


def steps_by_action(device: "Device", role: RoleName) -> dict[Action, list[Step]]:
    """The site file's steps, and those that follow from them."""
    steps: dict[Action, list[Step]] = {}
    for step in device.command:
        for action in dict.fromkeys(step.does):
            steps.setdefault(action, []).append(step)
    if "follow" in steps:
        for action in _FOLLOWED:
            steps.setdefault(action, steps["follow"])
    if role != "load" or "offset" in steps:
        return steps
    run: Action = next((action for action in _RUNS if action in steps), "switch")
    is_switch = re.fullmatch(ENTITY_ID, device.entity) and KINDS.get(domain_of(device.entity)) == "switch"
    is_named = any(step.entity == device.entity for step in steps.get(run, ()))
    if is_switch and not is_named and not (run == "switch" and run in steps):
        steps.setdefault(run, []).append(Step(does=(run,), entity=device.entity))
    if "phases" in steps:  # the charge is stopped first
        steps["phases"] = steps.get(run, []) + steps["phases"]
    return steps


def check_steps(device: "Device", role: RoleName) -> None:
    """Raises WrongValue if the commands do not fit the role."""
    spec, steps = device.spec.roles[role], steps_by_action(device, role)
    for action in sorted(steps.keys() - set(spec.actions)):
        raise WrongValue("device", f"a {role} cannot {action}. Use {', '.join(spec.actions) or 'no command'}")
    if role == "load" and len(steps.keys() & {*_RUNS, "offset"}) != 1:
        cure = "Name a switch as its entity, or give it commands that do one of switch, current, level or offset"
        raise WrongValue("device", f"a load is commanded in one way. {cure}")
    if steps and "release" in spec.actions and "release" not in steps:
        raise WrongValue("device", 'what can be forced must be let go again. Add a command with does = ["release"]')
    if steps and role == "battery" and "hold" not in steps:
        raise WrongValue("device", 'a battery that cannot be held cannot be planned. Add a command that does "hold"')
    for action, own in steps.items():
        if len({step.entity for step in own}) < len(own):
            raise WrongValue("device", f"an entity is set twice to {action}. Use a script for a sequence")
    for step in device.command:
        for action in step.does:
            _check_value(step, role, action)


def _check_value(step: Step, role: RoleName, action: Action) -> None:
    if step.value is None and _needs_value(step, role, action):
        raise WrongValue("device", f"nothing says how {step.entity} is set to {action}. Add its value")
    known = {"action", "revert_s"}
    if action == "offset":
        known |= {"offset_k"}
    elif role == "load":
        known |= {"on", "safe_on", "level", "kw", "amps", "phases"}
    else:
        known |= {"kw", "peak_kw"} if role == "generator" else {"kw"}
    try:
        unknown = names_in(step.formula or 0) - known
    except FormulaError as error:
        raise WrongValue("device", f"the value of {step.entity}: {error}") from None
    if unknown:
        cure = f"Use {', '.join(sorted(known))}"
        raise WrongValue("device", f"the value of {step.entity} does not know {min(unknown)}. {cure}")


def _needs_value(step: Step, role: RoleName, action: Action) -> bool:
    if step.kind == "switch":
        return action not in _RUNS
    return step.kind == "number" and (action == "switch" or (role == "battery" and action == "release"))
