import json
import subprocess
import sys
import uuid

import numpy as np
from playwright.sync_api import expect

from tests.dashboard.helpers import open_session, sign_in
from tests.servers import BIN, PATIENCE, TOKEN, environment, ok

MODEL = f"""#!{sys.executable} -S
import json, sys
with open("calls", "a") as calls:
    calls.write(json.dumps(sys.argv[1:]) + "\\n")
print(int(sys.argv[-1]) % 1000)
"""
ODD = 'it\'s "$HOME" `pwd` \\'
SHORT = {"procedure": {"name": "equal", "n0": 3}, "budget": 6}


def lines(page):
    expect(page.locator(".copyable pre")).to_have_count(2)
    return page.locator(".copyable pre").all_text_contents()


def test_the_copied_command_runs_a_session_with_odd_names(one_server, page, tmp_path):
    project = f"-{uuid.uuid4().hex}"
    ok(one_server.http.post("/v1/projects", json={"name": project}), 201)
    definition = {"name": "-Größe", "goal": "min", "grid": {"servers": [3, 4], ODD: "a b"}, **SHORT}
    ok(one_server.http.post(f"/v1/projects/{project}/sessions", json=definition), 201)
    page.add_init_script("delete Navigator.prototype.clipboard")  # As over plain http.
    sign_in(page, one_server, f"{project}/sessions/-Größe")
    page.get_by_role("button", name="Copy").first.click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert TOKEN not in page.content()
    page.evaluate("() => document.body.append(document.createElement('textarea'))")
    page.locator("textarea").press("Control+V")
    command = page.locator("textarea").input_value()
    assert command == lines(page)[0]
    (tmp_path / "model").write_text(MODEL)
    (tmp_path / "model").chmod(0o755)
    env = environment(token=TOKEN)
    env["PATH"] = f"{BIN}:{env['PATH']}"
    subprocess.run(["sh", "-c", command], cwd=tmp_path, env=env, check=True, timeout=PATIENCE)
    calls = {tuple(json.loads(line)[:-1]) for line in (tmp_path / "calls").read_text().splitlines()}
    assert calls == {("--servers", n, "--it-s-HOME-pwd", "a b", "--seed") for n in "34"}
    expect(page.locator(".how")).to_be_hidden()


def test_on_windows_the_command_is_for_powershell(one_server, page):
    page.add_init_script("Object.defineProperty(navigator, 'platform', {value: 'Win32'})")
    open_session(page, one_server.create(systems=[{"it's ‘so’": 1}, {"it's ‘so’": 2}]))
    server, work = lines(page)[0].splitlines()
    assert server == f"$env:PICKBEST_URL = '{one_server.url}'"
    assert work.endswith("--it-s-so '{params.it''s ‘‘so’’}' --seed '{seed}'")


def test_the_python_lines_run_a_session_with_a_limit(one_server, page, monkeypatch):
    session = one_server.create(
        systems=[{ODD: 0}, {ODD: 50}],
        procedure={"name": "auto", "delta": 5},
        constraints=[{"name": ODD, "max": 20, "tolerance": 5}],
    )
    open_session(page, session)

    def my_model(level, seed):
        value, load = np.random.default_rng(seed).normal(level, 1, 2)
        return value, {ODD: load}

    monkeypatch.setenv("PICKBEST_TOKEN", TOKEN)
    exec(lines(page)[1], {"my_model": my_model})
    assert session.decision()["selected"] == f"{ODD}=0"
    expect(page.locator(".sentence")).to_contain_text(f"{ODD}=0")
    expect(page.locator(".verdict.met")).to_be_visible()


INPUTS = [
    ([{"a": 1}, {"a": 2}], "--a '{params.a}'", 'job.params["a"]'),
    ([{}, {}], "--system '{system}'", "job.system"),
    ([{"a": 1}, {"a": 1}], "--system '{system}' --a '{params.a}'", 'job.system, job.params["a"]'),
    ([{"a": 1}, {"b": 1}], "--params '{params}'", "job.params"),
    ([{"{a}": 1}, {"{a}": 2}], "--params '{params}'", 'job.params["{a}"]'),
    ([{"seed": 1}, {"seed": 2}], "--params '{params}'", 'job.params["seed"]'),
]


def test_the_model_can_always_tell_the_systems_apart(one_server, page):
    page.goto(one_server.url)
    write = """async (session) => {
        const { workerCommand, pythonLines } = await import("./static/commands.js");
        return [workerCommand(location.origin, session), pythonLines(location.origin, session)];
    }"""
    for params, arguments, inputs in INPUTS:
        session = one_server.create(systems=[{"name": f"s{i}", "params": each} for i, each in enumerate(params)])
        command, python = page.evaluate(write, session.read())
        assert command.endswith(f"\npickbest work {session.name} --workers 4 -- ./model {arguments} --seed '{{seed}}'")
        assert f"my_model({inputs}, seed=job.seed)" in python


def test_each_upload_says_what_to_run_next_and_takes_no_lease(one_server, page, tmp_path):
    session = one_server.create(systems=["a", "b", "c"], procedure={"name": "auto", "delta": 0.3})
    open_session(page, session)
    rng, advice = np.random.default_rng(1), page.get_by_role("status").locator(".needs")
    page.get_by_label("further runs").check()

    def upload(**runs):
        means, file = {"a": 0.1, "b": 0, "c": -30}, tmp_path / f"{uuid.uuid4().hex}.csv"
        rows = (f"{name},{value}\n" for name, n in runs.items() for value in rng.normal(means[name], 1, n))
        file.write_text("system,value\n" + "".join(rows))
        page.get_by_label("Result files").set_input_files(file)
        page.get_by_role("button", name="Upload", exact=True).click()

    upload(a=10, b=6)
    expect(advice).to_contain_text("That takes 14 more")
    expect(advice.locator(".item")).to_have_text(["b (4 more)", "c (10 more)"])
    upload(b=4, c=10)
    expect(advice).to_contain_text("still in contention")
    expect(advice).to_contain_text(f"the target takes {session.read()['outlook'][-1]['more']:,} more runs")
    assert sorted(advice.locator(".item").all_text_contents()) == ["a", "b"]
    assert session.column("pending") == [0, 0, 0]
    upload(a=600, b=600)
    expect(advice).to_contain_text("No more runs are needed.")
