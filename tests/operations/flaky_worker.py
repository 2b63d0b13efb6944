"""Works on every running session until it is killed. It retries, and notes its jobs and what was acknowledged."""

import http.client
import json
import os
import random
import sys
import time
import uuid


def call(path, body=None):
    headers = {"Authorization": f"Bearer {token}", "Idempotency-Key": uuid.uuid4().hex}
    while True:
        connection = http.client.HTTPConnection("127.0.0.1", int(port), timeout=60)
        try:
            connection.request(
                "POST" if body else "GET", f"/v1/projects/default/sessions{path}", body and json.dumps(body), headers
            )
            response = connection.getresponse()
            text = response.read()
            if response.status == 200:
                return json.loads(text)
            if response.status != 503 or not response.getheader("Retry-After"):
                sys.exit(f"{response.status}: {text}")
        except (OSError, http.client.HTTPException):
            pass
        connection.close()
        time.sleep(0.05)


def tell(name, results, count):
    step = call(f"/{name}/observations", {"observations": results, "next": count})
    os.write(acknowledged, "".join(json.dumps([name, r["system"], r["value"]]) + "\n" for r in results).encode())
    if name.startswith("search"):
        os.write(assigned, "".join(json.dumps([name, job]) + "\n" for job in step["assignments"]).encode())
    return step["assignments"]


def simulate(job):
    """A search's best design lies against its rule, which tempts it to break that."""
    params = job["params"]
    mean = params["mean"] if "mean" in params else params["a"] / 10 + params["b"] / 2 - (params["b"] - 6) ** 2 / 9
    return job | {"value": random.Random(job["seed"]).gauss(mean)}


if __name__ == "__main__":
    port, token, *journals = sys.argv[1:]
    acknowledged, assigned = (os.open(journal, os.O_WRONLY | os.O_APPEND | os.O_CREAT) for journal in journals)
    while True:
        for name in [session["name"] for session in call("?status=running")["items"]]:
            if name == "unnumbered":  # Here only the key keeps a retry from counting twice.
                tell(name, [{"system": "a", "value": random.random()}], 0)
                continue
            jobs = tell(name, [], 3)
            for count in (3, 3, 0):
                time.sleep(0.02)
                jobs = tell(name, list(map(simulate, jobs)), count)
