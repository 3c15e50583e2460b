"""The manual's links lead somewhere, and its flags exist."""

import re
from pathlib import Path

import pytest
from typer.main import get_command

from gcs.cli.app import app

ROOT = Path(__file__).parents[1]
each_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)


def anchors(page):
    titles = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@each_page
def test_each_link_names_a_file_and_a_heading_that_exist(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


@each_page
def test_each_flag_that_follows_a_command_is_one_that_it_takes(page):
    commands, unknown = get_command(app).commands, []
    for name, rest in re.findall(r"\bgcs (\w+)([^`#\n]*)", page.read_text(encoding="utf-8")):
        if name in commands:
            flags = {
                flag for parameter in commands[name].params for flag in parameter.opts + parameter.secondary_opts
            } | {"--help"}
            unknown += [f"gcs {name} {flag}" for flag in re.findall(r"--[\w-]+", rest) if flag not in flags]
    assert unknown == []
