"""Release, fail, retract, readmit and delete, from the page in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.dashboard.support import BOX, drawn, evaluate, press, sphere

pytestmark = pytest.mark.xdist_group("browser")


def test_the_controls_ask_before_they_destroy(page, server, client, create):
    session, questions = create(BOX), []
    evaluate(session, 20, sphere, worker="good")
    evaluate(session, 2, lambda batch: [-9, -8], worker="liar")
    false = session.best.id
    first, second = session.ask(2, worker="slow").ids

    def agree(name, *, within=page, agrees=True):
        page.once(
            "dialog",
            lambda it: (questions.append(it.message), (it.accept if agrees else it.dismiss)()),
        )
        press(within, name)

    page.goto(f"{server.http_url}/#{session.name}")
    rows = page.locator("#pending tbody tr")
    press(rows.first, "Release")
    expect(rows).to_have_count(1)
    agree("Fail")
    expect(page.locator("#pending")).to_contain_text("No candidate is out")
    assert (session.history()[-1].id, session.history()[-1].failure) == (second, "failed by hand")
    again = session.ask(1, worker="good")
    assert again.ids == [first]
    session.tell(again, [5.0])

    press(page, f"Candidate {false}")
    agree("Retract", agrees=False)
    assert session.best.id == false
    agree("Retract")
    expect(page.locator("#result header")).to_contain_text("retracted")
    assert session.best.value == -8
    agree("Retract all of this worker's")
    page.go_back()
    expect(page.locator("#convergence")).to_contain_text("2 retracted results left out")
    assert min(drawn(page, "#convergence", "Best so far")["y"]) == session.best.value > 0

    for _ in range(30):
        if any(each.set_aside for each in session.workers()):
            break
        session.tell(
            batch := session.ask(1, worker="<b>x</b>", wait_seconds=0),
            [Exception("no licence")] * len(batch),
        )
        evaluate(session, 1, sphere, worker="good")
    expect(page.locator("#holdups")).to_contain_text("'<b>x</b>' is set aside")
    expect(page.locator("#tile-health")).to_contain_text("set aside")
    press(page, "Readmit")
    expect(page.locator("#workers")).not_to_contain_text("set aside")
    assert not any(each.set_aside for each in session.workers())

    agree("Delete", agrees=False)
    assert session.evaluations
    agree("Delete")
    expect(page.locator("h1").first).to_have_text("deserver")
    assert session.name not in [each.name for each in client.sessions()]
    assert [each.split()[0] for each in questions] == ["Give", *["Retract"] * 3, *["Delete"] * 2]
