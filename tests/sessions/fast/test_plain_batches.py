"""The fast path for batches takes and refuses just what the usual one does."""

import json

from hypothesis import given, settings
from hypothesis import strategies as st

from app.accounts.calls import Call
from app.errors import ApiError
from app.sessions.fast.plain_batches import parse_tell
from app.sessions.schemas.batch import Batch
from app.sessions.schemas.requests import Tell
from app.settings import Settings

SETTINGS = Settings(max_metrics=2)
SOUND = {"system": "a", "replication": 3, "value": 1, "metrics": {"x": 2.5}, "seed": 7, "params": {"p": 1}}
ODD = [None, True, 0, -1, 2.0, 2.5, 10**8, 2**63, 10**400, 1e101, float("nan"), "", " ", "a\n", "x" * 201, [1], [], {}]


def outcome(parse, body):
    try:
        request = parse(Call(SETTINGS, None, None, "", json.dumps(body).encode()))
    except ApiError as error:
        return error.code, error.detail
    return request.next, repr(list(request.batch))


@settings(max_examples=400)
@given(
    st.sampled_from([*SOUND, "error", "expires_at", "other"]),
    st.sampled_from(ODD) | st.dictionaries(st.sampled_from(["x", "y", "z", "", "\t"]), st.sampled_from(ODD)),
    st.booleans(),
)
def test_one_odd_field(field, odd, bare):
    batch = [SOUND] * 11 + [SOUND | {field: odd}]
    body = batch if bare else {"observations": batch, "next": [2]}
    assert outcome(parse_tell, body) == outcome(lambda call: call.parse(Tell), body)


def test_a_sound_batch_takes_the_fast_path():
    assert isinstance(parse_tell(Call(SETTINGS, None, None, "", json.dumps([SOUND] * 12).encode())).observations, Batch)
