"""Runs the examples of a page of the manual, and compares their output with what the page shows.

The blocks of a page run in order, in one folder. The words after a block's opening fence say what it is:

    sh, python         code that must succeed; Python blocks that follow each other form one script
    python title="F"   the file F, which is written and not run; likewise in any other language
    text               right after a block that runs: whole lines of its output, where `...` matches anything
    text varies        the same, but its numbers are not compared, as they depend on the machine
    shell              commands that cannot run here, such as those that need a cluster
"""

import os
import re
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

FENCE = re.compile(r"^```(\w+)(.*)\n((?:.*\n)*?)```\n+", re.MULTILINE)
NUMBER = re.compile(r"-?\d[\d.,]*(e[-+]?\d+)?")
# Whether a time gets this mark depends on the machine.
INFLATED_MARK = re.compile(r"(?<=\d) t\b")


@dataclass
class Block:
    language: str
    code: str
    file: str | None
    outputs: list[tuple[str, bool]] = field(default_factory=list)
    """Each output that the page shows, and whether its numbers vary."""


def blocks(text):
    """The blocks of a page that are run or written, each with the output that the page shows for it."""
    found, previous_end = [], None
    for fence in FENCE.finditer(text):
        language, options, code = fence.groups()
        title = re.search(r'title="(.+)"', options)
        if title:
            found.append(Block(language, code, title[1]))
        elif language in ("sh", "python"):
            if found and language == found[-1].language == "python" and not found[-1].file:
                found[-1].code += code
            else:
                found.append(Block(language, code, None))
            previous_end = fence.end()
        elif language == "text" and fence.start() == previous_end:
            found[-1].outputs.append((code, "varies" in options))
    return found


def shows(shown, output, numbers_vary):
    """Whether `shown` is a run of whole lines of `output`, apart from the widths of columns."""

    def lines(text):
        text = INFLATED_MARK.sub("", text)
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
        for shown, numbers_vary in block.outputs:
            assert any(shows(shown, text, numbers_vary) for text in (done.stdout, done.stderr)), printed
