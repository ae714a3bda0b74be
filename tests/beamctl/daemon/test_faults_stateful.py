"""Random requests and device faults against a real daemon, with the emulated device as the witness."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from beamctl_drivers.emulator import Faults
from rigs import claimed, rigged

chances = st.sampled_from([0.0, 0.0, 0.3, 1.0])
lines = st.builds(
    Faults,
    seed=st.integers(0, 99),
    **dict.fromkeys(["lose", "corrupt", "late", "repeat", "noise"], chances),
    late_s=st.sampled_from([0.02, 0.1]),
)
steers = st.integers(-60, 60).map(lambda az: {"op": "steer", "az": az})
commands = steers | st.sampled_from([{"op": "mute"}, {"op": "measure", "az": 5}])


def test_state_never_claims_codes_that_the_device_does_not_hold(tmp_path):
    seen = set()

    class Machine(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.expected = claimed(rig.mend())  # None stands for muted

        @rule(requests=st.lists(commands, min_size=1, max_size=4))
        def send(self, requests):
            for number, request in enumerate(requests):
                rig.wire.post(**request, id=number)
            replies = sorted((rig.wire.receive() for _ in requests), key=lambda reply: reply["id"])
            assert [reply["id"] for reply in replies] == list(range(len(requests)))
            for request, reply in zip(requests, replies, strict=True):
                seen.add("ok" if reply["ok"] else reply["error"]["code"])
                if request["op"] == "mute":
                    self.expected = None  # whether or not it failed
                elif request["op"] == "steer" and reply["ok"]:
                    self.expected = claimed(reply["result"])

        @rule(faults=lines, requests=st.lists(commands, min_size=1, max_size=4))
        def send_on_a_poor_line(self, faults, requests):
            rig.emulator.inject(faults)
            self.send(requests)

        @rule(request=steers)
        def reboot_before_a_command(self, request):
            rig.emulator.reboot()
            self.send([request])

        @rule()
        def reboot_while_idle(self):
            self.expected = claimed(before := rig.mend())
            rig.emulator.reboot()
            rig.known_state(after=before["sequence"])

        @rule()
        def unplug(self):
            rig.emulator.unplug()

        @rule()
        def mend_and_wait(self):
            rig.emulator.inject(Faults())
            rig.emulator.plug_in()
            rig.known_state()

        @invariant()
        def state_is_true_and_never_stale(self):
            state, held = rig.state(), rig.emulator.codes
            seen.add("unknown" if state["fault"] else "known")
            if state["fault"]:
                assert state["phase_codes"] is state["attenuator_codes"] is state["muted"] is None
            else:
                assert claimed(state) == held
                assert held.muted if self.expected is None else held == self.expected

    quick = settings(max_examples=10, stateful_step_count=15, suppress_health_check=list(HealthCheck))
    with rigged(tmp_path / "port", retry_s=0.01, timeout_s=0.07, keepalive_s=600.0) as rig:
        run_state_machine_as_test(Machine, settings=settings(quick, derandomize=True, deadline=None, database=None))
    assert seen == {"ok", "superseded", "driver_unavailable", "known", "unknown"}
