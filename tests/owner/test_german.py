"""Each reason, note and refusal that the source can make has German."""

import ast
from pathlib import Path

import edgectl
from tests.web.texts import untranslated

ROOT = Path(edgectl.__file__).parent
REFUSING = ["base/moments.py", "interfaces/actions.py", "policies/overrides/modes.py", "assets/task/requests.py"]
REFUSING += ["assets/program/asset.py", "assets/car/trip.py"]
TELLING = {"reasons", "planned_reason", "boost_hindrance", "mode_notes", "_overridden", "_override_notes"}
TELLING |= {"answer", "adjust"}


def sentences(node):
    """The texts of several words, with a number for each value. Docstrings are left out."""
    if isinstance(node, ast.JoinedStr):
        text = "".join(part.value if isinstance(part, ast.Constant) else "7" for part in node.values)
        yield from [text.replace("7on surplus", "on surplus")] if " " in text.strip(": ") else []
    elif isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value.strip():
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from sentences(child)


def nodes(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, kind)]


def test_reasons_notes_and_refusals_have_german():
    files = [*ROOT.glob("policies/*/*.py"), *ROOT.glob("assets/*/*.py"), ROOT / "core/asset.py"]
    files.append(ROOT / "interfaces/actions.py")
    sources = [node for file in files for node in nodes(file, ast.FunctionDef) if node.name in TELLING]
    sources += [node for file in REFUSING for node in nodes(ROOT / file, ast.Raise)]
    found = [text for node in sources for text in sentences(node)]
    found += [text for node in nodes(ROOT / "control/explain.py", ast.Return) for text in sentences(node)]
    assert len(found) > 80 and untranslated(found) == ["load 7"]  # which names a quota
