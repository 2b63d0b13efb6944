"""Retrying workers, a proxy and two servers, and the faults that can befall them."""

import contextlib
import http.client
import random
import re
import socket
import socketserver
import subprocess
import sys
import threading
import time
from pathlib import Path

from tests.servers import PATIENCE, TOKEN


def wait_for(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "It did not happen in time."
        time.sleep(0.02)


class Proxy(socketserver.ThreadingTCPServer):
    """Passes each request to either server. When told to, it drops the reply to a write that has succeeded."""

    daemon_threads, request_queue_size = True, 64

    def __init__(self, ports, rng):
        super().__init__(("127.0.0.1", 0), None)
        self.ports, self.rng, self.to_drop = ports, rng, []
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def finish_request(self, client, _):
        with (
            contextlib.suppress(OSError, http.client.HTTPException),
            socket.create_connection(("127.0.0.1", self.rng.choice(self.ports))) as server,
        ):
            request = self._message(client)
            server.sendall(request)
            reply = self._message(server)
            if b'"value"' in request and reply.startswith(b"HTTP/1.1 200"):
                with contextlib.suppress(IndexError):
                    return self.to_drop.pop()
            client.sendall(reply)

    def _message(self, sender):
        with sender.makefile("rb") as stream:
            head = b""
            while not head.endswith(b"\r\n\r\n"):
                if not (line := stream.readline()):
                    raise ConnectionError
                head += line
            length = re.search(rb"(?i)content-length: (\d+)", head)
            return head + stream.read(int(length[1]) if length else 0)


class Storm:
    def __init__(self, servers, postgres, folder, seed):
        self.servers, self.postgres, self.rng = servers, postgres, random.Random(seed)
        self.journal, self.assigned = folder / "acknowledged.jsonl", folder / "assigned.jsonl"
        self.journal.touch()
        self.proxy = Proxy([server.port for server in servers], random.Random(seed))
        self.workers = [self._worker() for _ in range(4)]

    def _worker(self):
        script, port = Path(__file__).with_name("flaky_worker.py"), str(self.proxy.server_address[1])
        return subprocess.Popen([sys.executable, script, port, TOKEN, self.journal, self.assigned])

    def kill_a_server(self):
        self.rng.choice(self.servers).crash_and_restart()

    def restart_postgresql(self):
        self.postgres.stop("immediate")
        self.postgres.start()

    def restart_pgbouncer(self, pooler):
        pooler.close()
        pooler.start()

    def drop_a_reply(self):
        self.proxy.to_drop.append(True)
        wait_for(lambda: not self.proxy.to_drop)

    def kill_a_worker(self):
        victim = self.workers.pop(self.rng.randrange(len(self.workers)))
        assert victim.poll() is None, "A worker got an answer that it should not have."
        victim.kill()
        victim.wait()
        self.workers.append(self._worker())

    def blow(self, faults, between):
        """Each fault comes once the workers have got on since the last, and so does the end."""
        self.rng.shuffle(faults)
        for fault in faults:
            self._let_them_get_on()
            between()
            time.sleep(self.rng.random() / 20)
            fault()
        self._let_them_get_on()

    def _let_them_get_on(self):
        size = self.journal.stat().st_size
        wait_for(lambda: self.journal.stat().st_size > size + 400)

    def close(self):
        failed = [worker.poll() for worker in self.workers if worker.poll() is not None]
        for worker in self.workers:
            worker.kill()
            worker.wait()
        self.proxy.shutdown()
        self.proxy.server_close()
        assert not failed
