import sys

import pytest

from support import cli, make_campaign, sine

NAME = "a\x1b[2J\x07\r\x9b\u202eb"


def test_control_characters_are_shown_as_escapes_and_stored_as_they_are(tmp_path):
    campaign = make_campaign(tmp_path, [sine(10, "1 mm", name=NAME)], {"name": NAME}, name=NAME)
    results = [cli("check", campaign), cli("run", campaign, "--simulate", "--headless", "--speed", "max")]
    results.append(cli("info", tmp_path / NAME))
    for result in results:
        shown = result.out + result.err
        assert r"a\x1b[2J\x07\r\x9b\u202eb" in shown
        assert shown.replace("\n", "").isprintable()
    assert cli("check", campaign, "--json").json["steps"][0]["name"] == NAME
    assert "\u202e" in next(tmp_path.rglob("run.json")).read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs a device that is always full")
def test_a_full_disk_names_the_file(tmp_path):
    (out := tmp_path / "model.toml").symlink_to("/dev/full")
    result = cli("models", "makris-vertical", "--out", out)
    assert result.code == 2 and str(out) in result.err
