"""The site file's JSON Schema, from the declarations of its keys. TOML has no null, so a key is left out instead."""

import math
from inspect import cleandoc
from typing import Any

import msgspec
from msgspec import inspect

from edgectl.site.fields import REMOTE, Efficiency, Key, Price, RiskLevel, Share, Table, declared_keys
from edgectl.site.schema import SiteFile

_Schema = dict[str, Any]
_UNIT_BY_ENDING = {  # the first that fits
    "_kwh_per_k": "kWh/K",
    "_kw_per_k": "kW/K",
    "_per_kwh": "currency/kWh",
    "_per_kw": "currency/kW",
    "_kwh": "kWh",
    "_kw": "kW",
    "_a": "A",
    "_v": "V",
    "_c": "°C",
    "_deg": "°",
    "_litres": "l",
    "_hours": "h",
    "_days": "d",
    "_minutes": "min",
    "_seconds": "s",
}
_UNIT_BY_TYPE = ((Share, "fraction"), (Efficiency, "fraction"), (RiskLevel, "fraction"), (Price, "currency/kWh"))


def site_schema() -> _Schema:
    tables: dict[str, _Schema] = {}
    name = _schema(inspect.type_info(SiteFile), tables)["$ref"].rpartition("/")[2]
    root = tables.pop(name) | {"title": "edgectl site file"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **root, "$defs": tables}


def _schema(kind: inspect.Type, tables: dict[str, _Schema]) -> _Schema:
    """Adds the tables that it refers to into `tables`."""
    match kind:
        case inspect.Metadata():
            return _schema(kind.type, tables) | (kind.extra_json_schema or {})
        case inspect.StructType():
            name = f"{kind.cls.__module__}.{kind.cls.__name__}".removeprefix("edgectl.")
            if name not in tables:
                tables[name] = {}  # a table may hold another of its own type
                tables[name] = _table(kind, tables)
            return {"$ref": f"#/$defs/{name}"}
        case inspect.UnionType():
            options = [_schema(one, tables) for one in kind.types if not isinstance(one, inspect.NoneType)]
            return options[0] if len(options) == 1 else {"anyOf": options}
        case inspect.CollectionType():
            items = _schema(kind.item_type, tables)
            return _given(type="array", items=items, minItems=kind.min_length, maxItems=kind.max_length)
        case inspect.DictType():
            return {"type": "object", "additionalProperties": _schema(kind.value_type, tables)}
        case inspect.IntType() | inspect.FloatType():
            bounds = _given(minimum=kind.ge, exclusiveMinimum=kind.gt, maximum=kind.le, exclusiveMaximum=kind.lt)
            return {"type": "integer" if isinstance(kind, inspect.IntType) else "number", **bounds}
        case inspect.StrType():
            return _given(type="string", minLength=kind.min_length, maxLength=kind.max_length, pattern=kind.pattern)
        case inspect.BoolType():
            return {"type": "boolean"}
        case inspect.LiteralType():
            return {"enum": list(kind.values)}
        case inspect.DateTimeType():  # its UTC offset is optional
            return {"type": "string", "format": "iso-date-time", "pattern": r"^\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d"}
        case inspect.DateType():
            return {"type": "string", "format": "date", "pattern": r"^\d{4}-\d\d-\d\d$"}
        case inspect.CustomType():  # it is made from text, like a window
            return _given(type="string", pattern=getattr(kind.cls, "pattern", None))
    raise TypeError(f"a key of the site file cannot have the type {kind}")


def _table(table: inspect.StructType, tables: dict[str, _Schema]) -> _Schema:
    declared, properties = declared_keys(table.cls), {}
    required = [field.encode_name for field in table.fields if field.required]
    if table.tag_field:
        properties[table.tag_field] = _words(Key("Kind", "It decides which other keys there are."), const=table.tag)
        required.append(table.tag_field)
    for field in table.fields:
        key = declared.get(field.encode_name) or Key(field.name.replace("_", " ").capitalize(), "")
        notes = {"default": _default(field.default), "x-unit": key.unit or _unit(field)}
        properties[field.encode_name] = _words(key, **_schema(field.type, tables), **notes)
    words = _given(title=table.cls.__name__, description=_description(table.cls))
    if names := getattr(table.cls, "needs_one_of", ()):
        words["not"] = {"properties": dict.fromkeys(names, False)}
    return words | {"type": "object", "properties": properties, "required": required, "additionalProperties": False}


def _description(table: type) -> str | None:
    """Its docstring, and the notes below the first line in those of its bases."""
    own, *inherited = (cleandoc(base.__doc__ or "") for base in table.__mro__ if issubclass(base, Table))
    return "\n\n".join(filter(None, [own, *(text.partition("\n\n")[2] for text in inherited)])) or None


def _words(key: Key, **rest: object) -> _Schema:
    changed_by = ["file", REMOTE] if key.changed_by == REMOTE else ["file"]
    return _given(title=key.label, description=key.help, **rest) | {"x-changed-by": changed_by}


def _default(value: object) -> object:
    """None where leaving the key out is the only way to say it."""
    if value is msgspec.NODEFAULT or value == math.inf:
        return None
    return msgspec.json.decode(msgspec.json.encode(value, enc_hook=str))


def _unit(field: inspect.Field) -> str | None:
    options = field.type.types if isinstance(field.type, inspect.UnionType) else (field.type,)
    units = [unit for ending, unit in _UNIT_BY_ENDING.items() if f"_{field.name}".endswith(ending)]
    units += [unit for alias, unit in _UNIT_BY_TYPE if inspect.type_info(alias) in options]
    return units[0] if units else None


def _given(**entries: object) -> _Schema:
    return {name: value for name, value in entries.items() if value is not None}
