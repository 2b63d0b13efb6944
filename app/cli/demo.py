"""A throwaway server, and a small model that runs against it."""

import random
import socket
import tempfile
import threading
import time
from pathlib import Path

import uvicorn
from pydantic import SecretStr
from rich.console import Console
from rich.live import Live

from app.accounts.tokens import new_token
from app.cli.display import session_view
from app.main import create_app
from app.settings import Settings
from pickbest import Assignment, Client

_DAYS, _PRICE, _COST = 30, 5, 2


def profit(job: Assignment) -> float:
    """A baker's mean daily profit over a month. Unsold loaves are lost."""
    rng, loaves = random.Random(job.seed), job.params["loaves"]
    return sum(_PRICE * min(loaves, max(rng.gauss(100, 30), 0)) - _COST * loaves for _ in range(_DAYS)) / _DAYS


def run_demo(pace: float, stay: bool) -> None:
    console, token = Console(), new_token()
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        settings = Settings(data_dir=Path(folder), database_url=None, admin_token=SecretStr(token))
        server = uvicorn.Server(uvicorn.Config(create_app(settings), http="h11", ws="none", log_level="warning"))
        serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
        serving.start()
        try:
            with Client(f"http://127.0.0.1:{listener.getsockname()[1]}", token, "default") as client:
                _show(client, console, pace)
            if stay:
                console.print("The dashboard stays up until you press Ctrl-C.")
                serving.join()
        finally:
            server.should_exit = True
            serving.join(10)


def _show(client: Client, console: Console, pace: float) -> None:
    session = client.create_session(
        "bakery",
        goal="max",
        systems=[{"name": f"{n} loaves", "params": {"loaves": n}} for n in range(50, 190, 20)],
        procedure={"name": "auto", "delta": 4},
        description="How many loaves a day bring the most profit?",
    )
    link = client.request("POST", "/v1/tokens", {"name": "link", "scope": "link"})["token"]
    console.print(f"How many loaves should a baker bake? Watch here, or at {client.url}/#link={link}", soft_wrap=True)

    def simulate(job: Assignment) -> float:
        time.sleep(pace)
        return profit(job)

    with Live(console=console, get_renderable=lambda: session_view(session.read())):
        session.run(simulate, workers=4, progress=False)
    console.line()
