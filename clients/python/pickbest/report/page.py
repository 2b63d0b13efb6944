"""Puts the parts of the report into its template."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from pickbest.common.questions import question_of
from pickbest.report import captions
from pickbest.report.axes import WIDTH
from pickbest.report.by_factor import by_factor
from pickbest.report.charts import distance_chart, interval_chart, run_chart
from pickbest.report.choice import choice_of
from pickbest.report.claims import claims_of, shortlist_of
from pickbest.report.distances import distances_of
from pickbest.report.levels import factors_in
from pickbest.report.method import method_of
from pickbest.report.outputs import value_of
from pickbest.report.questions import fronts_of, limits_of
from pickbest.report.runners_up import few_of
from pickbest.report.search import design_of, effort_of, is_searching, search_of
from pickbest.report.search_charts import effect_charts, progress_chart
from pickbest.report.study import Json, is_session, outcome_of, systems_of
from pickbest.report.table import columns_of, levels_of_finalists
from pickbest.report.verdicts import sentences_of
from pickbest.report.wording import counted, joined, roughly, shortened

_MOST_DISTANCES, _MOST_DISTANCES_OF_A_LIST = 12, 25
_MOST_IN_FULL, _SHOWN_OF_MORE = 10_000, 2000
"""With more systems, the table and the charts by factor show only the first ones."""


def _breakable(text: str) -> Markup:
    """A name from a grid has no spaces, and should fold at its commas. `join` escapes the parts."""
    return Markup(",<wbr>").join(text.split(","))


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("pickbest.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "counted": counted,
        "roughly": roughly,
        "shortened": shortened,
        "commas": "{:,}".format,
        "breakable": _breakable,
    }
    environment.globals["WIDTH"] = WIDTH
    return environment.get_template("page.html")


def render(document: Json) -> str:
    search = search_of(document)
    systems = [] if is_searching(document) else systems_of(document)  # An earlier race no longer speaks for a search.
    shown = systems if len(systems) <= _MOST_IN_FULL else systems[:_SHOWN_OF_MORE]
    factors = factors_in(shown)
    distances = distances_of(document, systems, _MOST_DISTANCES_OF_A_LIST if question_of(document) else _MOST_DISTANCES)
    page = _template().render(
        document=document,
        session=is_session(document),
        title=document["name"] if is_session(document) else _title_of_analysis(document),
        verdict=sentences_of(document),
        value=value_of(document),
        choice=choice_of(document),
        search=search,
        effort=search and effort_of(search),
        design=design_of(document),
        effects=effect_charts(search),
        progress=progress_chart(search),
        raced=not search or any(system.n for system in systems),
        few=few_of(document, systems),
        claims=claims_of(document),
        shortlist=shortlist_of(document, systems),
        warnings=outcome_of(document)["warnings"],
        systems=shown,
        system_count=len(systems),
        descriptive=captions.are_descriptive(document) and any(system.interval for system in systems),
        about_intervals=captions.of_intervals(document, systems),
        cautions=captions.cautions_of(document, systems),
        about_runs=captions.of_runs(document, systems),
        states=captions.of_states(systems),
        legend_of=captions.legend_of,
        distances=distances,
        distance_chart=distances and distance_chart(distances),
        about_distances=distances and captions.of_distances(document, distances),
        intervals=None if distances else interval_chart(systems),
        limits=limits_of(document, shown),
        by_factor=None if search else by_factor(shown, factors, document["goal"], are_all=shown is systems),
        fronts=fronts_of(document, systems),
        runs=run_chart(systems),
        columns=columns_of(document, shown, factors),
        levels=levels_of_finalists(document, shown, factors),
        method=method_of(document),
    )
    return page.encode(errors="replace").decode()  # A file's name may hold bytes that are not UTF-8.


def _title_of_analysis(found: Json) -> str:
    files = list(dict.fromkeys(how["file"] for how in found["read"] if how["file"]))
    return f"Analysis of {counted(len(files), 'file') if len(files) > 3 else joined(files) or 'results'}"
