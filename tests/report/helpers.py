"""Documents to report on, and a reader of the page."""

import re
from html import unescape

from app.files.analysis.ranking import analyse
from tests.files.helpers import csv_text, read


def part(page, name):
    """The text of the element with this id."""
    inner = re.search(rf'<(\w+) [^>]*id="{name}"[^>]*>(.*?)</\1>', page, re.DOTALL)[2]
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", inner.replace("<wbr>", ""))).split())


def analysed(header, rows, goal="min", delta=None, paired_by=(), **options):
    readings = read(csv_text(header, rows), paired_by=list(paired_by), **options)
    return analyse(readings, goal, 0.05, delta, None).model_dump()


def without_distances(document):
    """As a server of an earlier release sends it."""
    systems = [{key: value for key, value in system.items() if key != "behind"} for system in document["systems"]]
    return {key: value for key, value in document.items() if key != "compared_with"} | {"systems": systems}


def with_systems(session, params, mean=float, half_width=0.5):
    """The session with a system for each of the `params`, of which the first is selected."""
    session = without_distances(session)
    systems = [
        session["systems"][0]
        | {
            "name": f"s{i}",
            "params": each,
            "metrics": {},
            "n": 10 + i % 3,
            "received": 10 + i % 3,
            "mean": mean(i),
            "interval": {"lower": mean(i) - half_width, "upper": mean(i) + half_width},
            "state": "trailing" if i else "selected",
        }
        for i, each in enumerate(params)
    ]
    decision = session["decision"] | {"selected": "s0", "leader": "s0", "subset": [s["name"] for s in systems]}
    return session | {"goal": "min", "systems": systems, "decision": decision}
