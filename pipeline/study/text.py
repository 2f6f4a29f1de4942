"""Text that is meant to be read."""


class Text(str):
    """A string that a notebook or the Python prompt shows as its lines, without quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)
