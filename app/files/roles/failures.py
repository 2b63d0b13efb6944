"""Rows whose run failed, though they hold a number. A run that breaks off early often looks best."""

import re

import numpy as np

from app.files.tables.columns import Column
from app.files.tables.frame import Frame
from app.files.text.cells import is_missing, text_of
from app.files.text.headings import heading, words
from app.files.text.vocabulary import FAILED, FINISHED
from app.selection.arrays import Bools, Floats

_STATUS = re.compile(r".*(status|termination)|state|result|outcome|estado|statut|resultado|ergebnis")
_SUCCESS = re.compile(r"(is)?(success|successful|solved|converged|feasible|valid|finished|completed|ok)")
_STAND_INS = (-1.0, -99.0, -999.0, -9999.0)


def is_an_exit_code(column: Column) -> bool:
    return bool(re.fullmatch(r"(exit|return|ret|error)(code|status)", heading(column.heading))) and column.is_whole


def _states(column: Column) -> list[str]:
    return ["".join(words(text_of(cell))) for cell in column.cells]


def is_a_status(column: Column) -> bool:
    """Unlike a `state` that is current or future."""
    return bool(_STATUS.fullmatch(heading(column.heading))) and bool((FINISHED | FAILED).intersection(_states(column)))


def failed_rows(frame: Frame) -> Bools:
    """Those that plainly hold no result: by their status, exit code or error message, or by `skip_row`."""
    failed = np.isin(frame.numbers, frame.options.skip_row)
    for column in (column for column in frame.own_columns if column.name not in frame.options.system):
        if is_an_exit_code(column):
            failed |= np.nan_to_num(column.numbers) != 0
        elif column.is_text and is_a_status(column) and FINISHED.intersection(states := _states(column)):
            failed |= np.isin(states, list(FAILED))[column.codes]
        elif column.is_text and not column.is_truth and heading(column.heading) in ("error", "exception", "traceback"):
            messages = np.array([not is_missing(cell) for cell in column.cells])[column.codes]
            failed |= messages & (messages.mean() < 0.8)
    return failed


def doubtful_rows(frame: Frame, value: Column, values: Floats) -> dict[str, Bools]:
    """Those that may hold none, as after a time limit, each with the words for what marks them."""
    found = {}
    for column in (
        c for c in frame.own_columns if c is not value and c.name not in frame.options.system and c.count > 1
    ):
        if column.is_text and (is_a_status(column) or _SUCCESS.fullmatch(heading(column.heading))):
            marked = ~np.isin(_states(column), [*FINISHED, ""])[column.codes]
        elif column.is_whole and _SUCCESS.fullmatch(heading(column.heading)) and column.levels.tolist() == [0, 1]:
            marked = column.numbers == 0
        elif column.is_whole and heading(column.heading) == "status":
            marked = column.ids != np.bincount(column.ids).argmax()
        else:
            continue
        found[f"that {column.label} marks as unfinished"] = marked
    stand_in = np.isin(values, _STAND_INS)
    if stand_in.any() and not (values[~stand_in] <= 0).any():
        found[f"with the value {values[stand_in][0]:g}, where all others are positive,"] = stand_in
    return found
