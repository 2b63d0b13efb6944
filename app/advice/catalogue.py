"""What each registered procedure says about itself."""

from app.advice.schemas import ParameterEntry, ProcedureEntry
from app.advice.service import ADVISERS
from app.selection.procedures.registry import PROCEDURES


def describe(name: str) -> ProcedureEntry:
    procedure = PROCEDURES[name]
    about, schema = procedure.about, procedure.parameters_type.model_json_schema()
    return ProcedureEntry(
        name=name,
        summary=about.summary,
        choose_when=about.choose_when,
        guarantee=about.guarantee,
        assumptions=list(about.assumptions),
        source=about.source,
        parameters=[
            ParameterEntry(
                name=key,
                required=key in schema["required"],
                default=part.get("default"),
                description=part["description"],
            )
            for key, part in schema["properties"].items()
            if key != "name"
        ],
        stopping_rules=list(procedure.stopping_rules),
        constraints=procedure.takes_constraints or procedure.may_take_constraints,
        common_random_numbers=procedure.takes_common_random_numbers,
        returns=procedure.returns,
        assumes_normal=procedure.assumes_normal,
        fixed_size=procedure.fixed_size,
        advice=name in ADVISERS,
    )
