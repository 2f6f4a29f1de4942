"""The manual's examples run and print what the manual shows, and its links lead somewhere.

The blocks of a page run in order, in one folder. The words after a block's opening fence say what it is:

    sh, python         commands or a script, which must succeed
    python title="F"   the file F, which is written and not run; likewise in any other language
    text               right after a block that runs: whole lines of its output, where `...` matches anything
    text varies        the same, but its numbers are not compared, as they depend on the machine
    shell              commands that cannot run here, such as those that need a cluster
"""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w+)(.*)\n((?:.*\n)*?)```\n+", re.MULTILINE)
NUMBER = re.compile(r"-?\d[\d.,]*(e[-+]?\d+)?")
PROGRAMS = ("minisat", "perl")


@dataclass
class Block:
    language: str
    code: str
    file: str | None
    shown_output: str = ""
    numbers_vary: bool = False


def blocks(text):
    """The blocks of a page that are run or written, each with the output that the page shows for it."""
    found, previous_end = [], None
    for fence in FENCE.finditer(text):
        language, options, code = fence.groups()
        title = re.search(r'title="(.+)"', options)
        if title or language in ("sh", "python"):
            found.append(Block(language, code, title[1] if title else None))
            previous_end = None if title else fence.end()
        elif language == "text" and fence.start() == previous_end:
            found[-1].shown_output, found[-1].numbers_vary = code, "varies" in options
    return found


def shows(shown, output, numbers_vary=False):
    """Whether `shown` is a run of whole lines of `output`, apart from the widths of columns."""

    def lines(text):
        text = re.sub(r"--+", "--", NUMBER.sub("0", text) if numbers_vary else text)
        return "\n".join(" ".join(line.split()) for line in text.splitlines() if line.strip())

    pattern = ".*?".join(re.escape(part.strip()) for part in lines(shown).split("..."))
    return bool(re.search(f"^{pattern}$", lines(output), re.MULTILINE | re.DOTALL))


def run_page(page, folder, programs=Path(sys.executable).parent, env=None):
    """Run a page's blocks in `folder`, with the `optsweep` and `python` of the folder `programs`."""
    env = {key: value for key, value in (env or os.environ).items() if key != "COLUMNS"}
    env["PATH"] = f"{programs}{os.pathsep}{env['PATH']}"
    for block in blocks(page.read_text()):
        if block.file:
            (folder / block.file).parent.mkdir(parents=True, exist_ok=True)
            (folder / block.file).write_text(block.code)
            continue
        command = ["bash", "-ec", block.code] if block.language == "sh" else ["python", "-c", block.code]
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=600)
        printed = f"{block.code}\n{done.stdout}\n{done.stderr}"
        assert done.returncode == 0, printed
        if block.shown_output:
            streams = (done.stdout, done.stderr)
            assert any(shows(block.shown_output, text, block.numbers_vary) for text in streams), printed


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link to the project's own files."""
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text()))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page.read_text())], ids=page_name)
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    code = "".join(block.code for block in blocks(page.read_text()))
    for program in PROGRAMS:
        if f"[{program}," in code and not shutil.which(program):
            pytest.skip(f"the page runs {program}, which is not installed")
    if "examples/" in code:
        shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("outputs"))
    run_page(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    links_to_nowhere = [
        f"{target}#{anchor}"
        for target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not links_to_nowhere


@pytest.mark.parametrize(
    ("options", "shown", "passes"),
    [
        ("", "size 12\n", True),
        ("", "size ...\nend\n", True),
        ("", "size 1\n", False),
        ("", "end\nsize 12\n", False),
        (" varies", "size 0.5\n", True),
        (" varies", "width 12\n", False),
    ],
)
def test_a_page_that_shows_other_output_fails(options, shown, passes, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        f'```text title="a"\nsize   12\nend\n```\n\n```sh\ncat a\n```\n\n```text{options}\n{shown}```\n'
    )
    if passes:
        run_page(page, tmp_path)
    else:
        with pytest.raises(AssertionError):
            run_page(page, tmp_path)
