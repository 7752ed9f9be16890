"""The manual's commands, links and site files."""

import glob
import os
import re
import shlex
import subprocess
import sys
import tomllib

import pytest

from edgectl.cli.main import COMMANDS, main, parse
from tests.homes import EXAMPLES

ROOT = EXAMPLES.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These need devices, a broker or minutes. Here their flags and files are checked; their own tests run them.
WIRED = {"probe", "commission", "run", "status", "settings", "remote", "release", "serve", "hil", "demo"}
WIRED |= {"why", "notify"}  # of a daemon's folder
SHORTENED = {
    "feeder study": ["--sample", "1", "--rounds", "1", "--prices", "price1"],
    "savings examples/meter.csv": ["--days", "3"],
}


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [text for language, text in found if language in languages]


def commands(page):
    text = "".join(blocks(page, "sh", "text", "console")).replace("\\\n", " ")
    return re.findall(r"(?:^(?:\$ )?|sudo |bin/)edgectl ([^&\n]*)", text, re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_every_command_works(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["examples"]) == 0
    for writing in re.findall(r"^python (-m hil.arikiez .*)", page.read_text(), re.MULTILINE):
        subprocess.run([sys.executable, *shlex.split(writing), "--houses", "1"], check=True)
    for command in commands(page):
        words = shlex.split(command, comments=True)
        words = [found for word in words for found in ("*" in word and sorted(glob.glob(word))) or [word]]
        assert all(os.path.exists(word) for word in words if word.startswith("examples/")), command
        parse(words)
        reaches_out = words[0] != "init" and any("://" in word for word in words)
        is_wired = words[0] in WIRED or words == ["check"]  # with no site, it reads the daemon's folder
        if not is_wired and not reaches_out and not any(word.startswith(("/", "..")) for word in words):
            status = main([*words, *SHORTENED.get(" ".join(words[:2]), ())])
            assert status == 0, (command, capsys.readouterr().err)


def test_every_command_and_flag_is_in_the_manual(capsys):
    manual = "".join(page.read_text() for page in PAGES)
    missing = [command for command in COMMANDS if f"edgectl {command}" not in manual]
    for command in set(COMMANDS) - {"init"}:  # its page leaves the flags to --help
        with pytest.raises(SystemExit):
            parse([*command.split(), "--help"])
        flags = set(re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.MULTILINE))
        missing += [f"{command} {flag}" for flag in flags if flag not in manual]
    assert not missing


def test_links_lead_somewhere_and_every_page_is_in_the_readme():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert not broken
    assert not [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in PAGES[0].read_text()]


def test_toml_in_the_manual_is_valid():
    assert all(tomllib.loads(text) for page in PAGES for text in blocks(page, "toml"))


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in PAGES) <= 36_900
