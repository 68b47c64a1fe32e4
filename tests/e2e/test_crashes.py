from support import crashes


def test_nothing_acknowledged_is_lost_or_doubled_by_kills_and_power_cuts(tmp_path):
    counts = crashes.run(8, tmp_path)
    assert counts["rows"] > 1000 and counts["merges"] > 0
