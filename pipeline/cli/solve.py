"""`optsweep solve`: solve one file with its family's solver, and print the answer."""

from typing import TYPE_CHECKING, Any

from pipeline.arguments import Parser
from pipeline.messages import printable

if TYPE_CHECKING:
    from pipeline.study.solve import FileAnswer, ProblemAnswer

FAILED = ("error", "crashed", "invalid")


def main(argv: list[str]) -> int:
    parser = Parser("solve", "Solve one file and print the answer in the file's own names.")
    parser.add_argument("family", help="location, piecewise, modular, unification, plans or model")
    parser.add_argument("file")
    parser.add_argument("overrides", nargs="*", metavar="OVERRIDE", help="such as limits.time_s=10")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_config_dir()
    options = parser.parse_intermixed_args(argv)

    from pipeline.study.run import interruptible
    from pipeline.study.solve import solve
    from solvers.hosting import to_json

    with interruptible(may_exit=True, patience_s=0.5):
        answer = solve(options.family, options.file, options.overrides, config_dirs=options.config_dir)
    if options.json:
        print(to_json(_json_object(answer), sort=False))
    else:
        notes = {"read as": "; ".join(answer.read_as), "left out": "; ".join(answer.left_out)}
        blocks = [_lines(each, {} if place else notes) for place, each in enumerate(answer.problems)]
        print("\n\n".join("\n".join(map(printable, lines)) for lines in blocks))
    return int(any(each.status in FAILED for each in answer.problems))


def _json_object(answer: "FileAnswer") -> dict[str, Any]:
    notes = {"read_as": answer.read_as, "left_out": answer.left_out}
    problems = [{"instance": each.instance, **notes, **vars(each)} for each in answer.problems]
    if len(problems) == 1:
        return problems[0]
    return {"status": answer.status, "objective": None, "bound": None, **notes, "problems": problems}


def _lines(answer: "ProblemAnswer", notes: dict[str, str]) -> list[str]:
    proof = {"optimal": " (proved)", "feasible": " (not proved optimal)"}.get(answer.status, "")
    if answer.status in ("infeasible", "unbounded"):
        proof = " (proved)" if answer.verified else " (the solver's word, not checked)"
    head = {title: text for title, text in notes.items() if text}
    head["status"] = answer.status + proof
    if answer.message:
        head["message"] = answer.message
    if answer.objective is not None:
        checked = "checked" if answer.verified else "not checked"
        head["objective"] = f"{_text(answer.objective)} ({answer.sense}imised, {checked})"
    if answer.bound is not None:
        head["bound"] = _text(answer.bound) + (" (certificate checked)" if answer.bound_verified else "")
    if answer.status != "optimal" and answer.gap_pct is not None:
        head["gap"] = f"{answer.gap_pct:.3g}%"
    head["solver"] = f"{answer.solver}, {answer.time_s:.3g} s"
    lines = [f"{answer.instance}: {answer.problem}, m = {answer.m}, n = {answer.n}"]
    lines += _columns([[f"{key}:", value] for key, value in head.items()], "")
    if answer.solution is None:
        return lines
    sections = answer.solution if isinstance(answer.solution, dict) else {"solution": answer.solution}
    for key, value in sections.items():
        lines += _section(str(key).replace("_", " "), value)
    return lines


def _section(title: str, value: Any) -> list[str]:
    if isinstance(value, dict):
        return ["", f"{title}:", *_columns([[str(key), _text(item)] for key, item in value.items()], "  ")]
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        keys = list(dict.fromkeys(key for item in value for key in item))
        rows = [[_text(item.get(key)) for key in keys] for item in value]
        return ["", f"{title}:", *_columns([[str(key).replace("_", " ") for key in keys], *rows], "  ")]
    return ["", f"{title}: {_text(value)}"]


def _columns(rows: list[list[str]], indent: str) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else str(value)
