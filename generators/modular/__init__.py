"""Instances of modular design: `random` families and the `file` reader."""
