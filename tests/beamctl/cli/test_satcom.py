import re


def test_the_satcom_demo_holds_a_pencil_mutes_resumes_and_widens(cli):
    run = cli("demo satcom")
    assert run.status == 0
    assert "EIRP dB" in run.stdout
    calm, silent, back, rough = re.split(r"^(?:Calm|The sensor|Rough).*", run.stdout, flags=re.MULTILINE)[1:]
    assert re.search(r"pencil +4[78]\.\d", calm)
    assert "muted: stale_attitude" in silent
    assert re.search(r"pencil +4[78]\.\d", back)
    assert re.search(r"^( +-?[\d.]+){8}$", rough, re.MULTILINE)


def test_a_vehicle_needs_the_satcom_demo(cli):
    run = cli("demo --vehicle ship")
    assert run.status == 2
    assert "beamctl demo satcom --vehicle ship" in run.stderr
