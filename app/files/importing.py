"""Gives a file's values their replication numbers, and tells them to a session."""

import hashlib
import re
from collections.abc import Sequence

import sqlalchemy as sa
from fastapi import Response
from pydantic import Field

from app.accounts.calls import Call
from app.errors import ApiError, Conflict, Unavailable, quoted
from app.files.options import Entry, Expected, Reading, ReadOptions
from app.files.previews import Account, account, counts
from app.files.reading import Upload, batches, by_system, read_files
from app.files.text.units import is_known
from app.sessions import service
from app.sessions.schemas.definition import Terms
from app.sessions.schemas.replies import Decision, Receipt
from app.sessions.schemas.requests import Told
from app.sessions.step.procedure_input import feed_procedure
from app.sessions.step.results import Tally, store_results
from app.sessions.store.loaded import LoadedSession
from app.sessions.store.tables import imports
from app.sessions.views.step import step_reply

Numbered = list[tuple[Entry, int]]
Batch = dict[str, list[Entry]]

_SEEN = "These very values have been imported before."


class ImportOptions(ReadOptions):
    append: bool = Field(False, description="These are further runs, whatever their replication numbers say.")
    renumber: bool = Field(False, description="Close the gaps that missing values and missing numbers would leave.")
    dry_run: bool = Field(False, description="Answer as if the file had been imported, and store nothing.")


class ImportReceipt(Account, Receipt):
    dry_run: bool


def import_files(call: Call, project: str, name: str, uploads: Sequence[Upload], options: ImportOptions) -> Response:
    """The files are read before the session is locked, so that its workers need not wait for that."""
    with service.reading(call, project, name) as session:
        setup, uid, units = session.setup, session.uid, _declared(session.setup.terms) | session.records.units()
    systems = {system: setup.params(position) for position, system in enumerate(setup.names)}
    expected = Expected(systems, setup.metrics, units=units, value=setup.terms.value)
    readings = read_files(uploads, options, expected, call.settings)
    parts = [(batch, by_system(batch)) for batch in batches(readings) if any(each.entries for each in batch)]
    for reading in (reading for reading in readings if reading.failed):
        reading.note(
            f"{reading.failed.total():,} runs gave no value. If they failed for a reason, the rest are biased."
        )
    for reading in readings:
        for _, marks in reading.doubtful:
            reading.note(f"Runs {marks} were taken as they are. Check that they hold true results.")
    read = account(readings, counts(readings))

    def answer(session: LoadedSession, tally: Tally, decision: Decision) -> ImportReceipt:
        return step_reply(
            ImportReceipt,
            session,
            decision,
            [],
            asked=False,
            **vars(tally),
            dry_run=options.dry_run,
            **dict(read),
        )

    def act(session: LoadedSession) -> Tally:
        if any(readings[0].units.get(output, unit) != unit for output, unit in session.records.units().items()):
            raise Unavailable("import_interrupted", "Another import has just set the session's unit. Send it again.")
        total = Tally()
        for files, batch in parts:
            tally = _store(session, call, files, batch, options)
            total.accepted, total.duplicates = total.accepted + tally.accepted, total.duplicates + tally.duplicates
        feed_procedure(session)  # Only now, so that a procedure that decides at once sees every file.
        return total

    return service.change(call, project, name, uid, act, answer, options.dry_run)


def _declared(terms: Terms) -> dict[str, str]:
    """The definition's units, where values can be converted to them."""
    named = terms.unit if isinstance(terms.unit, dict) else {}
    return {output: unit for output, unit in (named | {"": terms.unit_of() or ""}).items() if is_known(unit)}


def _store(session: LoadedSession, call: Call, files: list[Reading], batch: Batch, options: ImportOptions) -> Tally:
    reading = files[0]
    content = [(system, [(e.value, sorted(e.metrics.items())) for e in batch[system]]) for system in sorted(batch)]
    labels = [[entry.label for entry in batch[system]] for system in sorted(batch)]
    key = {"session_id": session.id, "digest": hashlib.sha256(ascii((content, labels)).encode()).hexdigest()}
    if session.records.connection.execute(sa.select(imports).filter_by(**key)).first():
        reading.note(_SEEN)
        return Tally(duplicates=sum(file.how.values for file in files))
    numbered, by_label = _number(session, batch, options)
    reports = [Told(entry.system, number, entry.value, entry.metrics) for entry, number in numbered]
    try:
        tally = store_results(session, reports, None, call.caller.user, numbered=by_label)
    except ApiError as error:
        if match := re.match(r"observations\[(\d+)\][^:]*: ", error.detail):
            raise type(error)(
                error.code, f"{numbered[int(match[1])][0].place}: {error.detail[match.end() :]}"
            ) from None
        raise
    session.records.connection.execute(imports.insert(), key)
    new, positions = tally.accepted / max(tally.accepted + tally.duplicates, 1), session.setup.systems.positions
    for name, lost in (item for file in files for item in file.failed.items() if item[0] in positions):
        session.summary.count_failures([positions[name]] * round(lost * new), True)  # A grown file's are partly old.
    units = {"units": reading.units} if reading.units != reading.expected.units else {}
    session.note("imported", file=reading.how.file, accepted=tally.accepted, duplicates=tally.duplicates, **units)
    return tally


def _number(session: LoadedSession, batch: Batch, options: ImportOptions) -> tuple[Numbered, bool]:
    """Return the values with their numbers, and whether those are the file's own.

    A file that begins as the stored results do is the same file, perhaps grown, and only its new rows count.
    """
    highest = {
        system: int(session.summary.ledger.highest[session.setup.position(system, "system")]) for system in batch
    }
    present = {system: [entry for entry in entries if entry.value is not None] for system, entries in batch.items()}
    labels = [entry.label for entries in batch.values() for entry in entries]

    def counted(after: dict[str, int]) -> Numbered:
        return [(entry, after.get(system, 0) + i) for system in present for i, entry in enumerate(present[system], 1)]

    if options.append:
        return counted(highest), False
    if own := not options.renumber and _counts_per_system(batch, highest):
        # A file that counts from 0 does not show it in its later parts, which then seem to overlap by one.
        lowest = min(label or 0 for label in labels)
        shifts = [1] if lowest == 0 else [0] if lowest == 1 else [0, 1]
        candidates = [
            [(e, (e.label or 0) + shift) for entries in present.values() for e in entries] for shift in shifts
        ]
    else:
        candidates = [counted({})]
    comparisons = [_compare(session, candidate) for candidate in candidates]
    for candidate, (_, differing) in zip(candidates, comparisons, strict=True):
        if not differing:
            return candidate, own
    agreeing, differing = comparisons[0]
    if None in labels and agreeing < len(differing):
        return counted(highest), False
    entry, number, stored = differing[0]
    raise Conflict(
        "conflicting_value",
        f"{entry.place}: replication {number} of {quoted(entry.system)} already has {stored!r}, not {entry.value!r}."
        " If the file holds further runs, give `append`. If it corrects earlier ones, import it into a new session.",
        "append",
    )


def _counts_per_system(batch: Batch, highest: dict[str, int]) -> bool:
    """Whether the labels are replication numbers, and not seeds or the numbers of runs across all systems."""
    labels = [entry.label for entries in batch.values() for entry in entries if entry.label is not None]
    if not labels or min(labels) < 0 or (len(batch) > 1 and len(set(labels)) == len(labels)):
        return False
    return all((entries[-1].label or 0) <= highest[system] + 2 * len(entries) + 10 for system, entries in batch.items())


def _compare(session: LoadedSession, numbered: Numbered) -> tuple[int, list[tuple[Entry, int, float]]]:
    """Count the values that are stored as they are, and list those for which another is."""
    keys = [(session.setup.position(entry.system, "system"), number) for entry, number in numbered]
    stored = session.records.results_at([key for key in keys if key[1] <= session.summary.ledger.highest[key[0]]])
    pairs = [
        (entry, key[1], stored[key].value) for (entry, _), key in zip(numbered, keys, strict=True) if key in stored
    ]
    differing = [pair for pair in pairs if pair[0].value != pair[2]]
    return len(pairs) - len(differing), differing
