"""Argument parsing that the subcommands share."""

import argparse
from typing import NoReturn

from solvers import InputError


class Parser(argparse.ArgumentParser):
    """Bad usage is one line, like any other bad input, and does not exit a program that called `run`."""

    def __init__(self, command: str, description: str | None = None, examples: str | None = None) -> None:
        super().__init__(prog=f"optsweep {command}".strip(), description=description, allow_abbrev=False)
        if examples:
            self.epilog, self.formatter_class = examples, argparse.RawDescriptionHelpFormatter

    def add_config_dir(self) -> None:
        self.add_argument(
            "--config-dir",
            "-cd",
            action="append",
            default=[],
            metavar="DIR",
            help="a folder of your own configs",
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")
