import json
import re
import urllib.error
import urllib.request

from click.testing import CliRunner

from deserver import Choice, Integer, Real
from deserver.cli import main
from deserver.dashboard import views
from deserver.dashboard.digest import read_history

BOX = [(-5, 5)] * 3
MARKUP = '<a href="x"><b>b</b></a><img src=x onerror=alert(1)>&amp;%{x}</script>'
MARKED_SPACE = {
    MARKUP: Real(1e-3, 10, log=True),
    "kind": Choice(["<i>i</i>&lt;", "<br>"]),
    "turns": Integer(1, 9),
}


def sphere(batch):
    return (batch.x**2).sum(axis=1)


def evaluate(session, count, objective=sphere, *, at_once=25, worker="w"):
    """Tells exactly `count` results."""
    while count:
        batch = session.ask(min(count, at_once), worker=worker)
        session.tell(batch, objective(batch))
        count -= len(batch)


def fill_with_markup(session):
    """For a session of MARKED_SPACE with the one constraint MARKUP."""
    batch = session.ask(12, worker="<b>w</b>&gt;")
    session.tell(batch, sphere(batch), [[-1]] * 12, [{"folder": MARKUP}] * 12)
    session.tell(session.ask(1, worker="<s>f</s>"), [Exception(MARKUP)])
    session.ask(1, worker="<b>w</b>&gt;")


def check_markup_is_text(page):
    from playwright.sync_api import expect

    expect(page.locator("#best td.name", has_text=MARKUP)).to_have_count(2)
    expect(page.locator("#best code")).to_have_text(MARKUP)
    expect(page.locator("#failures .cause")).to_have_text(MARKUP)
    expect(page.locator("#failures pre")).to_have_text(MARKUP)
    expect(page.locator("#pending td.point")).to_contain_text(MARKUP)
    expect(page.locator("#workers td.name")).to_have_text(["<b>w</b>&gt;", "<s>f</s>"])
    expect(page.locator("#timeline .ytick text")).to_have_text(["<b>w</b>&gt;", "<s>f</s>"])
    expect(page.locator("#good .annotation-text")).to_have_text(["<i>i</i>&lt;", "<br>"])
    expect(page.locator("#good .textpoint", has_text='<a href="x"><b>b</b>')).to_have_count(1)
    for chart, trace in (("#timeline", 1), ("#good", 3)):
        page.locator(f"{chart} .chart").evaluate(
            "(chart, curveNumber) => Plotly.Fx.hover(chart, [{curveNumber, pointNumber: 0}])", trace
        )
        expect(page.locator(f"{chart} .hovertext")).to_contain_text(MARKUP)
    assert page.locator(".views :is(b, i, s, img, script, a)").count() == 0


def visit(page, server, session, how, folder, *more):
    """The dashboard, or the file that `deserver plot` writes."""
    if how == "live":
        page.goto(f"{server.http_url}/#{session.name}")
    else:
        path = folder / "page.html"
        command = ["plot", session.name, "--server", server.address, "-o", str(path), *more]
        assert CliRunner().invoke(main, command, catch_exceptions=False).exit_code == 0
        page.goto(path.as_uri())


def check_clean(page):
    assert page.locator(".views :is(b, i, s, img, script, a)").count() == 0
    assert not re.search(r"NaN|undefined|null|\[object", page.locator("main").inner_text())
    assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth")


def choose(page, panel, label, text):
    page.locator(panel).get_by_role("combobox", name=label).select_option(label=text)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def drawn(page, chart, name):
    """As `trace`, once it is there."""
    return page.wait_for_function(
        """([chart, name]) => !document.querySelector("[aria-busy=true]")
            && document.querySelector(chart)?.data?.find((each) => each.name === name)""",
        arg=[f"{chart} .chart", name],
    ).json_value()


def click_point(page, chart, name, index):
    """With the mouse, on one point of a trace."""
    drawn(page, chart, name)
    element = page.locator(f"{chart} .chart")
    element.scroll_into_view_if_needed()
    x, y = element.evaluate(
        """(chart, [name, index]) => {
            const { x, y } = chart.data.find((each) => each.name === name);
            const [{ xaxis, yaxis }, box] = [chart._fullLayout, chart.getBoundingClientRect()];
            return [box.x + xaxis._offset + xaxis.d2p(x[index]),
                    box.y + yaxis._offset + yaxis.d2p(y[index])];
        }""",
        [name, index],
    )
    page.mouse.move(x, y)
    element.locator(".hovertext").first.wait_for()
    page.mouse.click(x, y)


def trace(page, chart, name):
    """What a chart has drawn under a name, or None."""
    return page.locator(f"{chart} .chart").evaluate(
        "(chart, name) => chart.data?.find((each) => each.name === name)", name
    )


def get(url, **headers):
    """The status, headers and body of a reply."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        reply = opener.open(urllib.request.Request(url, headers=headers), timeout=120)
    except urllib.error.HTTPError as error:
        reply = error
    with reply:
        return reply.status, reply.headers, reply.read()


def load(client, route):
    status, _, body = get(f"{client.http_url}/dashboard/{route}")
    assert status == 200, body
    return json.loads(body)


def check_same_as_saved(live, session):
    saved = json.loads(views.report(read_history(session)))
    for each in (live, saved):  # these change with the clock
        each["holdups"] = None
        each["pending"] = [row | {"straggling": None} for row in each["pending"]]
    assert live == saved
