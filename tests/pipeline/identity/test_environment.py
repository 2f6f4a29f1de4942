"""Values from the environment reach the solver; those that may be secret reach nothing else."""

import json

import pyarrow.parquet as pq
import pytest

TELL = "print(k['given']); assert k['given'] == os.environ[k['name']]"
CLAIMS = "message=repr(k), metrics={'given': k['given']}"


@pytest.fixture
def using(inline_project, monkeypatch):
    def use(name, value, before=TELL):
        monkeypatch.setenv(name, value)
        inline_project.solver(
            "a", before=before, claims=CLAIMS, settings=f"name: {name}\ngiven: ${{oc.env:{name}}}"
        )
        return inline_project.execute("solver=a")

    return use


def everything(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return "".join(
        str(pq.read_table(f).to_pylist() if f.suffix == ".parquet" else f.read_bytes()) for f in files
    )


@pytest.mark.parametrize(
    ("name", "value", "rotated", "left"),
    [
        ("LICENCE_TOKEN", 'made-up"\\hush', "other-hush", 0),
        ("SERVER", "https://me:made-up-hush@host/a", "https://me:other-hush@host/a", 0),
        ("SERVER", "https://me:made-up-hush@host/a", "https://me:made-up-hush@host/b", 1),
        ("SORT_KEY", "made-up-hush", "other-hush", 1),
    ],
)
def test_a_secret_is_not_stored_and_counts_only_if_it_may_decide(
    inline_project, using, name, value, rotated, left
):
    using(name, value)
    assert f"{left} to run" in using(name, rotated)
    (row,) = inline_project.rows()
    assert row["status"] == "feasible" and "hush" not in everything(inline_project.study)
    placeholder = f"${{oc.env:{name}}}"
    assert json.loads(row["solver_params"])["given"] == json.loads(row["metrics"])["given"] == placeholder
    assert inline_project.rows("logs")[-1]["log"].strip() == placeholder


def test_any_other_value_is_a_setting_and_the_run_says_that_it_is_stored(inline_project, using):
    assert "environment variable FLAVOUR is stored" in using("FLAVOUR", "mild")
    using("FLAVOUR", "hot")
    assert [json.loads(text)["given"] for text in inline_project.column("solver_params")] == ["hot", "mild"]


def test_a_short_secret_leaves_equal_settings_alone(inline_project, monkeypatch):
    monkeypatch.setenv("DB_PASSWORD", "test")
    inline_project.solver("a", settings="mode: test\nlogin: me:${oc.env:DB_PASSWORD}")
    inline_project.execute("solver=a")
    assert json.loads(inline_project.rows()[0]["solver_params"]) == {
        "mode": "test",
        "login": "me:${oc.env:DB_PASSWORD}",
    }


@pytest.mark.parametrize(
    "flags", [["--dry-run"], ["--cfg", "job", "--resolve"], ["solver.n=${solver.given}"]]
)
def test_the_command_prints_no_secret(inline_project, monkeypatch, flags):
    monkeypatch.setenv("API_KEY", "made-up-hush")
    inline_project.solver("a", takes="n: int | None, ", settings="n: null\ngiven: ${oc.env:API_KEY}")
    done = inline_project.run(
        "generator=one", "solver=a", "cluster=inline", *flags, code=2 * ("=" in flags[0])
    )
    printed = done.stdout + done.stderr
    assert "${oc.env:API_KEY}" in printed and "hush" not in printed
