"""Every procedure on offer. The request schemas, the catalogue and the contract tests all read this list."""

from typing import TYPE_CHECKING, Annotated, Any, Union, get_args

from pydantic import Field

from app.selection.procedure import Parameters, Procedure
from app.selection.procedures.auto import Auto
from app.selection.procedures.bounded import Estimate, Hoeffding
from app.selection.procedures.constrained import Agk, Feasibility
from app.selection.procedures.equal import Equal
from app.selection.procedures.halving import Halving
from app.selection.procedures.kn import Kn
from app.selection.procedures.kn_plus_plus import KnPlusPlus
from app.selection.procedures.ocba import Ocba, OcbaDelta, OcbaLl, OcbaMaxDelta
from app.selection.procedures.ratio_rules import OcbaClassic, OcbaM
from app.selection.procedures.subset import Subset
from app.selection.procedures.two_stage import Bechhofer, Nsgs, Rinott, TwoStage
from app.selection.procedures.value_of_information import Ll, ZeroOne
from app.selection.specs import Problem

_ALL: list[type[Procedure[Any]]] = [
    Auto,
    Equal,
    Ocba,
    OcbaLl,
    OcbaDelta,
    OcbaMaxDelta,
    Ll,
    ZeroOne,
    OcbaClassic,
    OcbaM,
    KnPlusPlus,
    Kn,
    Feasibility,
    Agk,
    Bechhofer,
    TwoStage,
    Rinott,
    Nsgs,
    Subset,
    Hoeffding,
    Halving,
    Estimate,
]

PROCEDURES: dict[str, type[Procedure[Any]]] = {
    get_args(procedure.parameters_type.model_fields["name"].annotation)[0]: procedure for procedure in _ALL
}

if TYPE_CHECKING:
    AnyParameters = Parameters
else:
    AnyParameters = Annotated[Union[*(procedure.parameters_type for procedure in _ALL)], Field(discriminator="name")]


def build(parameters: Parameters, problem: Problem) -> Procedure[Any]:
    """Set up the named procedure, or raise DefinitionError."""
    return PROCEDURES[parameters.name].suited_to(parameters, problem)
