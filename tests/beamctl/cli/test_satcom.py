import re


def test_the_satcom_demo_searches_locks_transmits_and_rides_out_a_blockage(cli):
    run = cli("demo satcom")
    assert run.status == 0
    spells = re.split(r"^(?:The receiver searches|It is sure|Something blocks|The sky).*", run.stdout, flags=re.M)
    introduction, search, _, blocked, recovered = spells
    # 8 degrees of heading, 64 up, is 3.5 off. A side of 7.2 wavelengths loses 1.448 (7.2 pi sin 3.5)^2 = 2.8 dB.
    assert 2.3 < float(re.search(r"would lose ([\d.]+) dB", introduction)[1]) < 3.3
    assert re.search(r"searching .* muted: ", search)
    assert re.search(r"locked .*\d$", search, re.M)
    assert re.search(r"blocked .* muted: ", blocked)
    assert re.search(r"locked .*\d$", recovered, re.M)
    assert float(re.search(r"([\d.]+) dB at worst", recovered)[1]) < 0.8


def test_a_vehicle_needs_the_satcom_demo(cli):
    run = cli("demo --vehicle ship")
    assert run.status == 2
    assert "beamctl demo satcom --vehicle ship" in run.stderr
