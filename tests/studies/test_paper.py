import json

import pytest


def test_all_96_published_errors_are_reproduced(cli, tmp_path):
    result = cli("reproduce", "--json", "--figures", "figures")
    rows = json.loads(result.out)["rows"]
    assert (result.status, result.err, len(rows)) == (0, "", 96)
    assert (rows[0]["published"], rows[-1]["published"]) == (9.1447e-10, 6.1272e-10)
    for row in rows:
        limit = 2e-4 if row["table"] != 2 else 0.03 if row["space"] == "compact-6" else 0.002
        assert row["computed"] == pytest.approx(row["published"], rel=limit, abs=0)
    assert rows[2]["order"] == pytest.approx(1.9704, abs=1e-3)
    assert len(list((tmp_path / "figures").glob("figure-?.png"))) == 4


def test_the_report_has_four_tables_and_says_why_zero_is_used(cli):
    text = cli("reproduce").out
    assert all(f"Table {number}:" in text for number in "1234")
    assert "flat at both walls" in text
