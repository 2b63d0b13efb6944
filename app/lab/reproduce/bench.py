"""What the parts share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from app.lab.findings import evaluate
from app.lab.report.charts import Chart
from app.lab.report.page import Section
from app.lab.results import Findings
from app.lab.running.pools import Pool
from app.lab.spec import EvaluationSpec
from app.lab.study import Study


@dataclass(frozen=True)
class Bench:
    pool: Pool
    effort: float = 1.0
    on_progress: Callable[[float], object] = lambda _: None

    def runs(self, in_full: int) -> int:
        return max(round(in_full * self.effort), 4)

    def study(self, runs: int, stride: float = 0.0, **document: Any) -> Study:
        return Study(EvaluationSpec.model_validate(document | {"macro_replications": self.runs(runs)}), stride=stride)

    def run(self, study: Study) -> Findings:
        return evaluate(study, self.pool, self.on_progress)

    def evaluate(self, runs: int, **document: Any) -> Findings:
        return self.run(self.study(runs, **document))


@dataclass(frozen=True)
class Comparison:
    section: Section
    agrees: bool


def compared(
    title: str,
    note: str,
    headings: Sequence[str],
    rows: Sequence[tuple[Sequence[str], bool | None]],
    labels: int = 1,
    charts: Sequence[Chart] = (),
) -> Comparison:
    """Each row comes with whether it agrees, or None if it is not checked."""
    cells = [[*row, {True: "yes", False: "NO", None: "–"}[agrees]] for row, agrees in rows]
    section = Section(title, [*headings, "Agrees"], cells, note, labels, list(charts))
    return Comparison(section, all(agrees is not False for _, agrees in rows))
