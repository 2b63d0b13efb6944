import subprocess
import sys
import zipfile

from tests.cases import names, simulator, table, terms
from tests.helpers import ROOT


def test_the_wheel_serves_from_outside_the_checkout(launch, tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path)
    start = "import app.cli.main as m, os; assert m.__file__.startswith(os.getcwd()), m.__file__; m.cli()"
    server = launch(command=[sys.executable, "-c", start, "serve"]).wait()
    session = server.create(systems=names(2), **terms("kn", None, 2))
    assert session.work(simulator(table(1, [0, 3])), count=10)["selected"] == "s1"
