"""`optsweep solve`: one file, our fastest solver, in this process."""

from typing import Any

from pipeline.cli.arguments import Parser
from pipeline.messages import printable
from solvers import InputError

FAULTS = ("error", "crashed", "invalid")
NOTES = ("read_as", "left_out")


def main(argv: list[str]) -> int:
    parser = Parser("solve", "Solve one file and print the answer in the file's own names.")
    parser.add_argument("family", help="location, piecewise, modular, unification, plans or model")
    parser.add_argument("file")
    parser.add_argument("overrides", nargs="*", metavar="OVERRIDE", help="such as limits.time_s=10")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_config_dir()
    options = parser.parse_intermixed_args(argv)

    from pipeline.cli.solve.answers import solve_file
    from pipeline.config.catalog import Catalog
    from pipeline.driver.interrupts import Interrupts
    from solvers.hosting import to_json

    with Interrupts(patience_s=0.5).installed(may_exit=True):
        try:
            answers = solve_file(Catalog(options.config_dir), options.family, options.file, options.overrides)
        except MemoryError:
            raise InputError(f"{options.file}: there is not enough memory to read and solve it") from None
    if options.json:
        print(to_json(answers[0] if len(answers) == 1 else _together(answers), sort=False))
    else:
        blocks = [_lines(answer, with_notes=answer is answers[0]) for answer in answers]
        print("\n\n".join("\n".join(map(printable, lines)) for lines in blocks))
    return int(any(answer["status"] in FAULTS for answer in answers))


def _together(answers: list[dict[str, Any]]) -> dict[str, Any]:
    """A file of several problems has no one objective, and its status is the least settled of theirs."""
    order = ["invalid", "error", "out_of_memory", "timeout", "feasible", "infeasible", "unbounded", "optimal"]
    status = min((answer["status"] for answer in answers), key=lambda s: order.index(s) if s in order else -1)
    notes = {key: answers[0][key] for key in NOTES}
    return {"status": status, "objective": None, "bound": None, **notes, "problems": answers}


def _lines(answer: dict[str, Any], with_notes: bool) -> list[str]:
    proof = {"optimal": " (proved)", "feasible": " (not proved optimal)"}.get(answer["status"], "")
    if answer["status"] in ("infeasible", "unbounded"):
        proof = " (proved)" if answer["verified"] else " (the solver's word, not checked)"
    head = {key.replace("_", " "): "; ".join(answer[key]) for key in NOTES if with_notes and answer[key]}
    head["status"] = answer["status"] + proof
    if answer["message"]:
        head["message"] = answer["message"]
    if answer["objective"] is not None:
        head["objective"] = f"{_text(answer['objective'])} ({answer['sense']}imised, checked)"
    if answer["bound"] is not None:
        head["bound"] = _text(answer["bound"]) + " (certificate checked)" * answer["bound_verified"]
    if answer["status"] != "optimal" and answer["gap_pct"] is not None:
        head["gap"] = f"{answer['gap_pct']:.3g}%"
    head["solver"] = f"{answer['solver']}, {answer['time_s']:.3g} s"
    lines = [f"{answer['instance']}: {answer['problem']}, m = {answer['m']}, n = {answer['n']}"]
    lines += _columns([[f"{key}:", value] for key, value in head.items()], "")
    for key, value in (answer["solution"] or {}).items():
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
