"""Runs the examples of the README and the docs, each page in an empty folder.

A python block runs in the page's namespace, and each `fl-alloc` line of an sh block as a command.
A comment before a block changes that: `<!-- file: NAME -->` or `<!-- not run: why -->`.
"""

import importlib
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from fl_alloc.experiments.cli import COMMANDS, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (file|not run): ([^\n]*) -->\n)?```(\w*)\n(.*?)^```", re.M | re.S)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return page.read_text(encoding="utf-8")


def commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        if line.startswith("fl-alloc "):
            code = re.search(r"# exits with (\d)", line)
            yield shlex.split(line, comments=True)[1:], int(code[1]) if code else 0


@each_page
def test_examples_run(page, tmp_path, monkeypatch):
    if page.name == "teaching.md":
        pytest.importorskip("marimo", reason="needs the lessons extra")
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    names = {"__name__": "__main__"}
    for marker, argument, language, block in BLOCK.findall(text_of(page)):
        if marker == "file":
            Path(argument).write_text(block, encoding="utf-8")
        elif not marker and language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif not marker and language == "sh":
            for arguments, code in commands(block):
                assert main(arguments) == code, arguments


@each_page
def test_even_commands_that_are_not_run_have_real_flags(page, capsys):
    for *_, block in BLOCK.findall(text_of(page)):
        for arguments, _ in commands(block):
            assert main([arguments[0], "--help"]) == 0
            flags = re.findall(r"--[\w-]+", capsys.readouterr().out)
            assert {word for word in arguments if word.startswith("--")} <= set(flags)


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_and_the_docs_every_command():
    assert all(f"(docs/{page.name})" in text_of(PAGES[0]) for page in PAGES[1:])
    assert all(f"`{name}`" in text_of(ROOT / "docs" / "commands.md") for name in COMMANDS)


def test_the_readme_shows_real_output(capsys):
    def figures(table):
        """The rows of the schemes, without their solve times."""
        rows = table.partition("-\n")[2].partition("\n\n")[0].splitlines()
        return [row.split()[:-1] for row in rows]

    main(["compare", "--schemes", "all"])
    shown = next(block for *_, kind, block in BLOCK.findall(text_of(PAGES[0])) if kind == "text")
    assert len(figures(shown)) == 9
    assert figures(shown) == figures(capsys.readouterr().out)


def test_the_api_page_lists_exactly_what_is_public():
    sections = re.findall(
        r"^## `([\w.]+)`\n(.*?)(?=^## |\Z)", text_of(ROOT / "docs/api.md"), re.M | re.S
    )
    assert sections
    for name, section in sections:
        module = importlib.import_module(name)
        listed = re.findall(r"`(\w+)", "".join(re.findall(r"^\| (`.*?) \|", section, re.M)))
        assert sorted(listed) == sorted(module.__all__), name
        assert all(hasattr(module, entry) for entry in listed)
