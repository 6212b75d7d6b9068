"""What a check reports."""

from typing import Literal, NamedTuple

Verdict = Literal["ok", "skipped", "warning", "failed"]


class Finding(NamedTuple):
    """One check: what was seen and, unless it is fine, how to mend it."""

    check: str
    verdict: Verdict
    seen: str
    remedy: str = ""


def judge(check: str, good: bool, seen: str, remedy: str, otherwise: Verdict = "failed") -> Finding:
    """The finding of a check with two outcomes."""
    return Finding(check, "ok", seen) if good else Finding(check, otherwise, seen, remedy)
