"""The guided page, as a new user with a reversed LVDT goes through it."""

import math
from functools import partial

from gui_support import click, wait

from damperlab.control.commissioning.plan import commissioning_plan
from support import make_campaign, sine


def test_each_stage_waits_for_consent_and_the_page_names_the_line(qtbot, window, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "damperlab.control.commissioning.plan.commissioning_plan", partial(commissioning_plan, speed=math.inf)
    )
    make_campaign(tmp_path, [sine()], {"simulation.channels.displacement.gain_error": -2})
    page = window.commissioning
    window.tabs.setCurrentIndex(4)
    page.rig_file.setText(str(tmp_path / "rig.toml"))
    click(qtbot, page.rehearse)
    for words in ("nothing moves", "will MOVE"):
        wait(qtbot, lambda words=words: window.prompt.isVisible() and words in window.prompt.text.text())
        assert page.isVisible() and not page.open_live.isEnabled()
        click(qtbot, window.prompt.button)
    wait(qtbot, lambda: "FAILED" in page.guidance.text())
    assert window.header.state.text() in ("FAILED", "ABORTED")
    assert [page.table.item(row, 1).text() for row in range(4)] == ["passed", "not applicable", "failed", "not done"]
    assert 'to "-0.4 V/mm"' in page.table.item(2, 2).text()
    assert len(list(tmp_path.glob("rig.commissioning-*.json"))) == 1 and not window.client.can_resume
