"""What `verify` asks of the process that checks the answers, and what it gets back."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pipeline.messages import counted, printable

FINDINGS_SHOWN = 50


@dataclass(frozen=True)
class VerifyRequest:
    study: str
    config_dirs: Sequence[str]
    data_dirs: Sequence[str]
    module_dirs: Sequence[str]  # To be added to `sys.path`.


@dataclass(frozen=True, repr=False)
class VerifyResult:
    """The outcome of checking a study's stored answers again.

    Attributes:
        study: The study's folder, as it was given.
        confirmed: The number of rows whose answers hold.
        wrong: One sentence for each row whose answer does not hold.
        unchecked: For each reason why rows could not be checked, the number of those rows.
        unanswered: The number of rows that have no answer to check, such as errors.
        complete: False if rows are missing or could not be checked. A claim that its own row marks as
            unverified counts among `unchecked`, but leaves this true.
        notes: Warnings about the study's files.
    """

    study: str
    confirmed: int
    wrong: tuple[str, ...]
    unchecked: Mapping[str, int]
    unanswered: int
    complete: bool
    notes: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether the check was complete and found nothing wrong. The command then exits with 0."""
        return self.complete and not self.wrong

    @property
    def text(self) -> str:
        """What `optsweep verify` prints."""
        unchecked = Counter(self.unchecked)
        lines = [f"wrong: {finding}" for finding in self.wrong[:FINDINGS_SHOWN]]
        for reason, count in unchecked.most_common(FINDINGS_SHOWN):
            lines.append(f"not checked ({counted(count, 'row')}): {reason}")
        lines.append(
            f"{self.study}: {counted(self.confirmed, 'answer')} confirmed, {len(self.wrong):,} wrong,"
            f" {unchecked.total():,} not checked; {counted(self.unanswered, 'row')} without an answer"
        )
        return "\n".join(map(printable, lines))

    def __repr__(self) -> str:
        return self.text
