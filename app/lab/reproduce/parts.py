"""The parts of `pickbest lab reproduce`."""

from collections.abc import Callable, Iterator

from app.lab.reproduce import agk, auto, branke, everyday, margins, questions, racing, search, testbed, waeber
from app.lab.reproduce.bench import Bench, Comparison

PARTS: dict[str, Callable[[Bench], Iterator[Comparison]]] = {
    "agk": agk.reproduce,
    "testbed": testbed.reproduce,
    "waeber": waeber.reproduce,
    "branke": branke.reproduce,
    "auto": auto.reproduce,
    "racing": racing.reproduce,
    "questions": questions.reproduce,
    "everyday": everyday.reproduce,
    "margins": margins.reproduce,
    "search": search.reproduce,
}
PAPERS = ["agk", "testbed", "waeber", "branke"]
