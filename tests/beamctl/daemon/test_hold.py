import psutil
import pytest

from beamctl import Client, PhasedArray
from beamctl.daemon.process import spawn
from beamctl.errors import InvalidRequestError, MaskNotMetError
from daemons import Wire, eventually, frozen, is_gone, solver_of
from tests.support import oracle
from tests.support.cases import line, parts, sector
from tests.support.shifted_masks import Judge, weights_of

ARRAY, PARTS = line(24) | {"spacing_wl": 0.55}, parts(6, 6, 0.5)
CONFIG = {"array": ARRAY, "hardware": PARTS}
BEAM = sector([2, 10], -5, 17, -22)


@pytest.fixture(scope="module")
def daemon():
    with spawn(CONFIG) as running:
        yield running


@pytest.fixture(autouse=True)
def _beam(client):
    client.beam(BEAM)


def holder_of(daemon):
    children = psutil.Process(daemon.process.pid).children()
    return next(child for child in children if not is_gone(child) and "hold_worker" in child.cmdline()[-1])


def weights(result):
    return weights_of(PARTS, result.phase_codes, result.attenuator_codes)


def test_it_holds_the_mask_with_the_librarys_codes_and_waits_for_no_solver(daemon, client):
    client.mute()
    with frozen(solver_of(daemon)):
        result = client.steer(-21, hold_mask=True)
    assert Judge(ARRAY, BEAM)(weights(result), -21).excess_db <= 0.1
    state = client.state()
    assert (state.az, state.muted, state.phase_codes) == (-21, False, result.phase_codes)
    client.steer(30)
    assert client.steer(-21, hold_mask=True).phase_codes == result.phase_codes
    design = PhasedArray.from_config(CONFIG).solve(BEAM)
    assert design.steer(9).steer(-21, hold_mask=True).phase_codes.tolist() == result.phase_codes


def test_what_cannot_be_held_changes_nothing_and_a_plain_steer_says_why(client):
    before = client.state()
    with pytest.raises(MaskNotMetError):
        client.steer(62, hold_mask=True)
    assert client.state() == before
    assert "grating lobe" in client.steer(62).warnings[0]
    assert client.steer(20).warnings == []


def test_nulls_stay_at_their_own_angles_only_if_asked(client):
    client.adjust(nulls=[{"az": -40, "level_db": -42}])
    for az in 15, -12:
        result = client.steer(az, hold_mask=True, keep_nulls=True)
        null, main = oracle.power(ARRAY, weights(result), oracle.towards([-40, az]))
        assert null / main <= 10 ** (-41.9 / 10)
        assert Judge(ARRAY, BEAM)(weights(result), az).excess_db <= 0.1
    with pytest.raises(MaskNotMetError, match="in the mainlobe"):
        client.steer(-40, hold_mask=True, keep_nulls=True)
    with pytest.raises(InvalidRequestError, match="add hold_mask"):
        client.steer(0, keep_nulls=True)
    client.steer(0, hold_mask=True)
    assert client.state().adjustment is None


@pytest.mark.parametrize(("newer", "code"), [("mute", "superseded"), ("cancel", "superseded"), (None, "expired")])
def test_one_that_is_overtaken_or_late_is_never_applied(daemon, client, newer, code):
    client.steer(0, hold_mask=True)
    with Wire(daemon.endpoint) as wire, frozen(holder_of(daemon)):
        wire.post("steer", az=20, hold_mask=True, ttl_ms=60_000 if newer else 30)
        if newer:
            wire.post(newer)
        replies = [wire.receive() for _ in range(2 if newer else 1)]
    assert [reply["error"]["code"] for reply in replies if not reply["ok"]] == [code]
    assert client.state().az == 0
    assert Judge(ARRAY, BEAM)(weights(client.steer(-9, hold_mask=True)), -9).excess_db <= 0.1


def test_it_moves_the_beam_that_an_earlier_command_brought(daemon, client):
    other = sector(-5, -13, 3, -24)
    client.steer(0, hold_mask=True)
    with Wire(daemon.endpoint) as wire, Client(daemon.endpoint) as watcher:
        with frozen(holder_of(daemon)):
            wire.post("beam", beam=other)
            wire.post("steer", az=20, hold_mask=True)
            assert wire.receive()["ok"]
        assert wire.receive()["ok"]
        assert Judge(ARRAY, other)(weights(watcher.state()), 20).excess_db <= 0.1


def test_its_process_is_replaced_if_it_dies(daemon, client):
    codes = client.steer(5, hold_mask=True).phase_codes
    (process := holder_of(daemon)).kill()
    eventually(lambda: not process.is_running())
    assert client.steer(5, hold_mask=True).phase_codes == codes
