"""Settings that are stored as the same text, although the function can tell them apart."""

import pytest

PAIRS = [("{scale:10,add:2}", "{add:2,scale:10}"), ("inf", "'inf'"), ("[{1:a}]", "[{'1':a}]")]


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_two_forms_in_one_run_are_one_task_with_a_notice(inline_project, first, second):
    inline_project.solver("a")
    said = inline_project.execute("solver=a", f"+solver.x={first},{second}")
    assert "solver.x in two forms" in said and "1 task," in said


@pytest.mark.parametrize(("first", "second"), PAIRS)
def test_rows_of_another_form_are_kept_with_a_notice(inline_project, first, second):
    inline_project.solver("a")
    inline_project.execute("solver=a", f"+solver.x={first}")
    said = inline_project.execute("solver=a", f"+solver.x={second}")
    assert "solver.x in two forms" in said and "1 stored, 0 to run" in said
    assert "two forms" not in inline_project.execute("solver=a", f"+solver.x={first}")


@pytest.mark.parametrize(("parameters", "is_told"), [("**more", True), ("a, b", False)])
def test_the_order_of_settings_counts_for_a_function_that_can_see_it(inline_project, parameters, is_told):
    inline_project.write("f.py", f"def run(problem, {parameters}): return 0\n")
    inline_project.write("conf/solver/f.yaml", "_target_: f.run\n")
    inline_project.execute("solver=f", "+solver.a=x", "+solver.b=y")
    assert ("two orders" in inline_project.execute("solver=f", "+solver.b=y", "+solver.a=x")) == is_told
