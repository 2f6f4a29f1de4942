"""Runs the examples of a page of the manual, and compares their output with what the page shows.

The blocks of a page run in order, in one folder. The words after a block's opening fence say what it is:

    sh, python         commands or a script, which must succeed
    python title="F"   the file F, which is written and not run; likewise in any other language
    text               right after a block that runs: whole lines of its output, where `...` matches anything
    text varies        the same, but its numbers are not compared, as they depend on the machine
    shell              commands that cannot run here, such as those that need a cluster
"""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

FENCE = re.compile(r"^```(\w+)(.*)\n((?:.*\n)*?)```\n+", re.MULTILINE)
NUMBER = re.compile(r"-?\d[\d.,]*(e[-+]?\d+)?")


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


def run_page(page, folder, bin_folder=Path(sys.executable).parent, env=None):
    """Run a page's blocks in `folder`, with the `optsweep` and `python` of `bin_folder`."""
    env = {key: value for key, value in (env or os.environ).items() if key != "COLUMNS"}
    env["PATH"] = f"{bin_folder}{os.pathsep}{env['PATH']}"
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
