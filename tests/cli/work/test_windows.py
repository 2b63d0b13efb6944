"""What the worker would give Windows. cmd.exe cannot run here, so a model of its documented rules reads the lines."""

import re
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pickbest import Assignment, PickbestError
from pickbest.cli.work import windows
from pickbest.cli.work.folders import Folder
from pickbest.cli.work.processes import start_options
from pickbest.cli.work.program import Program
from pickbest.cli.work.results import ResultReader
from pickbest.cli.work.templates import read_templates

CMD = r'"C:\Windows\System32\cmd.exe" /d /e:on /v:off /s /c '


@pytest.fixture(autouse=True)
def on_windows(monkeypatch, here):
    monkeypatch.setattr(windows, "HERE", True)
    monkeypatch.setenv("PATHEXT", ".COM;.EXE;.BAT;.CMD;.VBS")
    monkeypatch.setenv("PATH", str(here / "bin"))
    (here / "bin").mkdir()
    for name in ("model.bat", "both.bat", "both.exe", "bin/far.cmd", "bin/model.exe"):
        (here / name).touch()


def after_cmd(line):
    """Variables are expanded, and then whatever lies outside quotes is syntax."""
    line = line.removeprefix(CMD)[1:-1]
    line = re.sub(r"%(cd:~,|PATH)%", lambda name: "" if name[1] == "cd:~," else "expanded", line)
    assert line.count('"') % 2 == 0
    assert not re.search(r"[&|<>^()%!,;=\t]", "".join(line.split('"')[::2]))
    return line


def as_a_c_program_reads(line):
    words, word, quoted = [], "", False
    while line:
        if slashes := re.match(r'(\\*)"', line):
            count, line = len(slashes[1]), line[slashes.end() :]
            word += "\\" * (count // 2)
            if count % 2:
                word += '"'
            elif quoted and line.startswith('"'):
                word, line = word + '"', line[1:]
            else:
                quoted = not quoted
        elif line[0] == " " and not quoted:
            words, word, line = [*words, word], "", line[1:]
        else:
            word, line = word + line[0], line[1:]
    return [*words, word]


def test_any_text_reaches_a_batch_file_as_text(here):
    @given(st.lists(st.lists(st.sampled_from([*'&|<>^%!"\\ \t(),;=aλ', "%PATH%", "%cd:~,%"])).map("".join)))
    @example(["a&calc", '"&calc&"', '\\"&calc', "%PATH%", "", "C:\\in\\", '{"name": "R&D"}'])
    def check(arguments):
        line = after_cmd(windows.command_line(["model.bat", *arguments]))
        assert as_a_c_program_reads(line) == [str(here / "model.bat"), *arguments]

    check()


def test_the_very_line(here):
    line = f'{CMD}""{here}/model.bat" --seed 7 -1.5e+3 "R&D" "5%%cd:~,%" "a ""b""" """'
    command = ["model", "--seed", "7", "-1.5e+3", "R&D", "5%", 'a "b"', ""]
    assert start_options(command) == {"args": line, "creationflags": 0x200}


@pytest.mark.parametrize("program", ["model", "./model", "model.bat", "model.bat. .", "model.", "far", "bin/far.cmd "])
def test_a_batch_file_is_known_under_each_of_its_names(program):
    assert re.fullmatch(re.escape(CMD) + r'""\S+(model\.bat|far\.cmd)" "a&b""', windows.command_line([program, "a&b"]))


def test_another_program_gets_its_arguments_as_they_are(here):
    assert windows.command_line(["both", "a&b\n"]) == [str(here / "both.exe"), "a&b\n"]
    assert windows.command_line(["elsewhere", "a&b"]) == ["elsewhere", "a&b"]


@pytest.mark.parametrize(
    ("command", "why"),
    [
        (["model", "a\nb"], r"cannot be given the '\\n'"),
        (["model", "a\rb"], r"cannot be given the '\\r'"),
        (["model", "%" * 1100], "only 8,191 characters"),
        (["ELSEWHERE.BAT . ", "a&b"], "No such file"),
        (["elsewhere.cmd\\.", "a&b"], "No such file"),
        (["model.bat::$DATA", "a&b"], "a colon"),
        (['model.bat" x', "a&b"], "a quotation mark"),
    ],
)
def test_what_cannot_be_passed_safely_is_refused(command, why):
    with pytest.raises(PickbestError, match=why):
        windows.command_line(command)


@pytest.mark.parametrize("command", [["CMD", "/c", "model {system} & echo 1"], ["own.bat"]])
def test_a_name_adds_no_syntax_to_what_cmd_reads_as_code(here, command):
    (here / "own.bat").write_text("model {system} & echo 1")
    templates = read_templates([Path(name) for name in command if name == "own.bat"])
    program = Program(command, ResultReader(None, (), None), templates=templates, hold=False)
    with pytest.raises(PickbestError, match="would put '&' into"):
        program(Assignment("R&D", 1, 1, {}, ""))
    windows.refuse_new_syntax("model {system} & echo 1", "model s=5 & echo 1", "the command")


def test_in_a_runs_folder_the_program_is_still_found(here):
    folder = Folder(read_templates([Path("model.bat")]))
    assert folder.relocate(["model"], None) == [str(folder.path / "model.bat")]
    assert folder.relocate(["./both"], None) == [str(here / "both.exe")]
