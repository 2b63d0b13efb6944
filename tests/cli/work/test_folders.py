"""Programs that read and write files."""

import re
from pathlib import Path

import pytest

from pickbest import Assignment, PickbestError
from pickbest.cli.work.program import Program
from pickbest.cli.work.results import ResultReader
from pickbest.cli.work.templates import read_templates

JOB = Assignment("Größe <&>", 2, 77, {"m": 3}, "")


def run(*command, templates=(), job=JOB, **options):
    templates = read_templates([Path(name) for name in templates])
    return Program(command, ResultReader(None, (), None), templates=templates, hold=False, **options)(job)["value"]


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o750)


def test_runs_side_by_side_each_have_their_own_files(one_server, work, here):
    """No run reads its file back until four have written theirs."""
    session = one_server.create(systems=[{"name": name, "params": {"m": m}} for m, name in enumerate("ab")], budget=8)
    (here / "in.txt").write_text("{params.m}.{seed}")
    (here / "out.xml").write_text("<old mean='0'/>")
    meet = f"touch {here}/$$.met; until [ $(ls {here}/*.met | wc -l) -ge 4 ]; do sleep 0.02; done"
    script(here / "model", f"""echo "<run mean='$(cat "$1")'/>" > "$2"; {meet}""")
    options = ["--template", "in.txt", "--result-file", "out.xml", "--result-pattern", "mean='(.*?)'"]
    assert work(session, "-j", 4, *options, "--", "./model", "in.txt", "out.xml").status == 0
    items = session.observations()
    assert [item["value"] for item in items] == [float(f"{'ab'.index(i['system'])}.{i['seed']}") for i in items]
    assert (len(items), list((here.parent / "runs").iterdir())) == (8, [])


def test_a_failed_runs_folder_is_kept_and_named(one_server, work, here):
    done = work(one_server.create(), "--result-file", "out.txt", "--", "sh", "-c", "echo why >&2; touch other.txt")
    assert (done.status, "did not write out.txt. It wrote other.txt" in done.text) == (1, True)
    named = {Path(path) for path in re.findall(r"Its folder is kept: (\S+)\n", done.text)}
    assert named == set((here.parent / "runs").iterdir())
    assert {(folder / "pickbest-stderr.txt").read_text() for folder in named} == {"why\n"}


@pytest.mark.parametrize(
    ("start", "encoding"),
    [
        ("é", "utf-8"),
        ("\ufeff", "utf-8"),
        ("\ufeff", "utf-16-le"),
        ("\ufeff", "utf-16-be"),
        ("no mark", "utf-16-le"),
        ("\ufeff", "utf-32-le"),
        ("é €", "cp1252"),
        ("<?xml version='1.0' encoding='ISO-8859-1'?>", "latin-1"),
    ],
)
def test_a_template_keeps_its_bytes(here, start, encoding):
    text = start + "a={system}\r\nb={params.m} {other} \\1\rc\n\nno end"
    (here / "in.txt").write_bytes(text.encode(encoding))
    run("sh", "-c", f"cp in.txt {here}/seen; echo 1", templates=["in.txt"])
    assert (here / "seen").read_bytes() == text.replace("{system}", JOB.system).replace("{params.m}", "3").encode(
        encoding
    )


def test_a_template_of_any_bytes_is_copied_and_text_that_it_cannot_hold_is_refused(here):
    (here / "data.bin").write_bytes(bytes(range(256)) * 2)
    assert run("sh", "-c", f"cmp data.bin {here}/data.bin && echo 1", templates=["data.bin"]) == 1
    (here / "in.txt").write_bytes("é {system}".encode("cp1252"))
    with pytest.raises(PickbestError, match="is in cp1252, which has no 'λ'"):
        run("true", templates=["in.txt"], job=Assignment("λ", 1, 1, {}, ""))


@pytest.mark.parametrize("command", [["./bin/run.sh"], ["./run.sh"], ["sh", "bin/run.sh"], ["sh", "{dir}/run.sh"]])
def test_a_command_that_names_a_template_gets_the_filled_one(here, command):
    (here / "bin").mkdir()
    script(here / "bin" / "run.sh", "echo {seed}")
    assert run(*command, templates=["bin/run.sh"]) == 77


def test_files_that_the_command_names_are_found_and_words_stay_words(here):
    (here / "model.sh").write_text('[ "$2" = fast ] && [ "$3" = "$PWD" ] && cat "${1#--data=}" > sub/77.txt')
    (here / "data.txt").write_text("1.5")
    (here / "fast").touch()
    assert run("sh", "model.sh", "--data=data.txt", "fast", "{dir}", result_file="{dir}/sub/{seed}.txt") == 1.5


def test_a_program_that_writes_to_a_file_outside_its_folder_is_stopped(here):
    (here / "trace.csv").touch()
    with pytest.raises(PickbestError, match=r"name it as \{dir\}/trace.csv"):
        run("sh", "-c", "echo 1 > $0; cp $0 out", "trace.csv", result_file="out")


def test_a_template_that_the_program_left_as_it_was_is_no_result(here):
    (here / "state").write_text("{seed}")
    assert run("sh", "-c", "printf 78 > state", templates=["state"], result_file="state") == 78
    with pytest.raises(RuntimeError, match="did not write state"):
        run("true", templates=["state"], result_file="state")


def test_with_dir_alone_the_program_runs_where_it_was_started(here):
    (here / "data.txt").write_text("1.5")
    assert run("sh", "-c", "cp data.txt {dir}/out && cat {dir}/out") == 1.5
    assert list((here.parent / "runs").iterdir()) == []
