"""A question as it is typed on a command line."""

from collections.abc import Collection

import typer
from pydantic import TypeAdapter, ValidationError

from app.selection.racing.questions.registry import AnyQuestion
from app.selection.specs import QuestionSpec
from app.web.validation import explain
from pickbest.common.questions import spelled_out


def parse_question(text: str, systems: Collection[str] | None = None) -> QuestionSpec:
    """A baseline that names one of the `systems` is that system, though it looks like a number."""
    try:
        return TypeAdapter(AnyQuestion).validate_python(document := spelled_out(text, systems))
    except ValidationError as error:
        raise typer.BadParameter(explain(error.errors(), document).detail, param_hint="'--question'") from None
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="'--question'") from None
