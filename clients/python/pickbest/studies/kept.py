"""Studies that are kept under a name: opening one again, and going on with one."""

import itertools
from contextlib import ExitStack

from pickbest.common.errors import ApiError, Json, PickbestError
from pickbest.http.embedded import Embedded
from pickbest.results.findings import Result
from pickbest.results.runs import Export
from pickbest.sessions.client import Client
from pickbest.sessions.session import Session

_MOST_NAMES = 20
_ALLOWANCES = ("budget", "max_seconds")


def load(name: str, client: Client | None = None) -> Result:
    """The result of a study that `select` has kept under this `name`, here or on the server of a `client`.

    Nothing is run, so a study that was interrupted has no `selected` yet. Levels that were objects are their stand-ins.
    """
    with ExitStack() as stack:
        host = client or stack.enter_context(Client.over(Embedded(kept=True, create=False)))
        if document := found(host, name, systems=True):
            return Result(document, export=Export.of(host.session(name)))
        raise PickbestError(f"There is no study {name!r} {f'at {host.url}' if client else 'here'}. {_listing(host)}")


def found(host: Client, name: str, systems: bool = False) -> Json | None:
    """The session of that name, if there is one."""
    try:
        return host.session(name).read(systems)
    except ApiError as error:
        if error.status != 404 or error.code == "unknown":  # The latter is not pickbest's answer.
            raise
        return None


def _listing(host: Client) -> str:
    try:
        names = [entry["name"] for entry in itertools.islice(host.sessions(), _MOST_NAMES + 1)]
    except ApiError as error:
        if error.code != "nothing_kept":
            raise
        names = []
    if not names:
        return "None is kept yet. `select` keeps a study if you give it a `name`."
    more = ", and older ones that `pickbest list` shows" * (len(names) > _MOST_NAMES)
    return f"These are kept, newest first: {', '.join(names[:_MOST_NAMES])}{more}."


def open_study(host: Client, definition: Json, alone: bool) -> Session:
    """Create the session, or join it. `alone` says that no other worker can be on it."""
    try:
        return _open(host, definition, alone)
    except ApiError as error:
        if error.code != "definition_differs":
            raise
        what = error.detail.partition(" Send the same definition")[0]
        way = (
            f'Make the same call, or give another `name`; with reuse="{definition["name"]}", it starts from these runs.'
        )
        raise ApiError(error.status, error.code, f"{what} {way}", error.field) from None


def _open(host: Client, definition: Json, alone: bool) -> Session:
    """The same study with more runs or more time goes on."""
    try:
        return host.create_session(**definition)
    except ApiError as error:
        if (error.code, error.field) == ("unknown_field", "stand_ins"):  # The server is of an earlier release.
            return _open(host, {key: value for key, value in definition.items() if key != "stand_ins"}, alone)
        if error.code != "definition_differs":
            raise
        session = host.session(definition["name"])
        if alone and error.field == "value" and not any(session.observations()):
            session.delete()  # Its `value` named no output of the model, so it could never store a run.
            return host.create_session(**definition)
        stored = session.read(systems=False)
        larger = {
            key: definition[key] for key in _ALLOWANCES if 0 < (stored.get(key) or 0) < (definition.get(key) or 0)
        }
        if not larger:
            raise
    session = host.create_session(**definition | {key: stored[key] for key in larger})
    session.resume(**larger, systems=False)
    return session
