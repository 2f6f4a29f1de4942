"""Run the table commands in this process, and read what they print."""

import contextlib
import io
import json
from types import SimpleNamespace

from pipeline.cli import main


def command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(argument) for argument in arguments])
    return SimpleNamespace(code=code, out=out.getvalue(), err=err.getvalue())


def parsed(*arguments):
    """The JSON output's keys as attributes, beside the exit code."""
    result = command(*arguments, "--format", "json")
    assert result.code != 2, result.err
    return SimpleNamespace(code=result.code, **json.loads(result.out))


def table(study, *options):
    return parsed("table", study, *options)


def values(found, *labels):
    return [
        tuple(line[label] for label in labels) if len(labels) > 1 else line[labels[0]] for line in found.rows
    ]


def laid_out(study, text, *options):
    (study / "layout.yaml").write_text(text)
    return table(study, "--layout", study / "layout.yaml", *options)
