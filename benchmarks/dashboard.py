"""How fast the dashboard shows a session of 1,000,000 results, and what it costs workers.

    python -m benchmarks.dashboard

It drives Chromium, Chrome or Edge through Playwright. The worker does no work between an ask and
its tell, which is the worst case: all its time is the server's.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Browser, Page, sync_playwright

import deserver
from deserver.client import RemoteSession
from deserver.dashboard.pictures import OFFLINE_FLAGS, find_browser

NAME = "large"
DIMENSION = 10
FILL_BATCH = 10_000
FAILURE_SHARE = 0.02
SETTLING_SECONDS = 3.0
VIEWS = {
    "a page of the table, best first": "table?sort=o:value",
    "the same, worst first": "table?sort=o:value&falling=1",
    "its 20th page of feasible results": "table?sort=o:value&state=feasible&page=19",
    "a page sorted by a variable": "table?sort=x:3",
    "a page of a search in the texts": "table?text=worker-3",
    "one result": "result?id=212",
    "what matters": "shares?",
    "around the best": "around?share=0.05",
    "a contour": "contour?across=x1&up=x2",
    "an output against a variable": "sample?",
}

# The page's own clock, once every chart is drawn and a frame has shown it.
DRAWN = """() => document.querySelector("#timeline .point") && new Promise(
    (resolve) => requestAnimationFrame(() => setTimeout(() => resolve(performance.now()))))"""
# The page is blank until it has the report, and then writes all of its text at once.
FIRST_PAINT = "() => performance.getEntriesByName('first-contentful-paint')[0]?.startTime"


@contextmanager
def serving(store: Path) -> Iterator[tuple[str, str, psutil.Process]]:
    """A server's gRPC address, its URL and its process."""
    places = ["--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0", "--store", str(store)]
    command = [sys.executable, "-m", "deserver", "serve", *places, "--log-level", "warning"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        try:
            address, url = (server.stdout.readline().split()[1] for _ in range(2))
            yield address, url, psutil.Process(server.pid)
        finally:
            server.terminate()


def step(session: RemoteSession, count: int, rng: np.random.Generator) -> None:
    """Asks and tells Rastrigin's function, as one of 16 workers that sometimes fail."""
    batch = session.ask(count, worker=f"worker-{rng.integers(16)}")
    values = (batch.x**2 + 10 - 10 * np.cos(2 * np.pi * batch.x)).sum(axis=1)
    session.tell(batch, np.where(rng.random(len(batch)) < FAILURE_SHARE, np.nan, values))


@contextmanager
def new_window(browser: Browser) -> Iterator[Page]:
    """A window with an empty cache, once the browser has finished setting it up."""
    with browser.new_context() as context:
        page = context.new_page()
        time.sleep(SETTLING_SECONDS)
        yield page


def open_page(page: Page, url: str) -> float:
    """The seconds from the start of navigation until all is drawn."""
    page.goto(f"{url}/#{NAME}", wait_until="commit")
    return float(page.wait_for_function(DRAWN, timeout=120_000).json_value()) / 1000


def open_from_list(page: Page, url: str) -> float:
    """The seconds from a click in the list of sessions until all is drawn."""
    page.goto(url)
    page.wait_for_function("() => Boolean(window.Plotly)", timeout=120_000)
    click = "(link) => (link.click(), performance.now())"
    clicked_at = page.get_by_role("link", name=NAME).evaluate(click)
    return float(page.wait_for_function(DRAWN, timeout=120_000).json_value() - clicked_at) / 1000


def time_opening(browser: Browser, url: str, session: RemoteSession, repeats: int) -> None:
    """Each time the server must make the report anew, since the budget has changed."""
    text, direct, clicked = [], [], []
    for _ in range(repeats):
        with new_window(browser) as page:
            session.update(max_evaluations=session.max_evaluations + 1)
            direct.append(open_page(page, url))
            text.append(page.wait_for_function(FIRST_PAINT).json_value() / 1000)
        with new_window(browser) as page:
            session.update(max_evaluations=session.max_evaluations + 1)
            clicked.append(open_from_list(page, url))
    for how, seconds in {
        "from the list, with its charts": clicked,
        "by its address with nothing cached, the text": text,
        "by its address with nothing cached, with its charts": direct,
    }.items():
        print(
            f"opens {how}: {statistics.median(seconds):.2f} s "
            f"(median of {repeats}, {min(seconds):.2f} to {max(seconds):.2f})"
        )


def time_views(url: str, session: RemoteSession, server: psutil.Process, repeats: int) -> None:
    """Before each a new best result is added, so that the server can reuse no model."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for what, route in VIEWS.items():
        costs = []
        for _ in range(repeats):
            best = session.best
            assert best and best.value is not None
            session.add([best.x], [np.nextafter(best.value, -np.inf)])
            started, used = time.perf_counter(), sum(server.cpu_times()[:2])
            with opener.open(f"{url}/dashboard/views/{route}&session={NAME}") as reply:
                reply.read()
            costs.append((time.perf_counter() - started, sum(server.cpu_times()[:2]) - used))
        seconds, processor = np.median(costs, axis=0)
        print(f"{what}: {seconds:.2f} s, with {processor:.2f} s of the server's processor time")


def work(session: RemoteSession, server: psutil.Process, seconds: float) -> tuple[float, float]:
    """One candidate at a time: the seconds, and the server's processor seconds, for each."""
    rng, count = np.random.default_rng(2), 0
    started, used = time.perf_counter(), sum(server.cpu_times()[:2])
    while (elapsed := time.perf_counter() - started) < seconds:
        step(session, 1, rng)
        count += 1
    return elapsed / count, (sum(server.cpu_times()[:2]) - used) / count


def time_workers(
    page: Page, url: str, session: RemoteSession, server: psutil.Process, pairs: int, seconds: float
) -> None:
    """Rounds with the page open and closed, in pairs whose order alternates to cancel drift."""
    costs = np.empty((pairs, 2, 2))
    for pair in range(pairs):
        for is_open in (pair % 2, 1 - pair % 2):
            page.goto("about:blank")
            if is_open:
                open_page(page, url)
            time.sleep(SETTLING_SECONDS)
            costs[pair, is_open] = work(session, server, seconds)
    print(f"a worker alone: {1 / costs[:, 0, 0].mean():,.0f} evaluations a second")
    extra = 100 * (costs[:, 1] / costs[:, 0] - 1)
    for what, each in zip(("time", "server's processor time"), extra.T, strict=True):
        error = each.std(ddof=1) / np.sqrt(pairs)
        print(f"{what} for each, with the page open: {each.mean():+.1f}% ± {error:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--results", type=int, default=1_000_000)
    parser.add_argument("--opens", type=int, default=7, help="0 leaves them out")
    parser.add_argument("--views", type=int, default=3, help="times each; 0 leaves them out")
    parser.add_argument("--pairs", type=int, default=10, help="of rounds; 0 leaves them out")
    parser.add_argument("--seconds", type=float, default=10.0, help="of one round")
    parser.add_argument("--store", type=Path, help="keeps the results for the next run")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(arguments.store or Path(folder, "large.db")) as (address, url, server),
        deserver.connect(address) as client,
        sync_playwright() as playwright,
    ):
        space, rng = [(-5.12, 5.12)] * DIMENSION, np.random.default_rng(1)
        session = client.create_session(
            NAME, space, max_evaluations=10 * arguments.results, algorithm="de", seed=1
        )
        while (left := arguments.results - session.evaluations) > 0:
            # The latest are told singly, so that the timeline is as full as it gets.
            step(session, min(FILL_BATCH, max(left - 1_000, 1)), rng)
        print(f"{session.evaluations:,} results of {DIMENSION} variables")
        if arguments.views:
            time_views(url, session, server, arguments.views)
        if not (arguments.opens or arguments.pairs):
            return
        browser = playwright.chromium.launch(executable_path=find_browser(), args=OFFLINE_FLAGS)
        if arguments.opens:
            time_opening(browser, url, session, arguments.opens)
        if arguments.pairs:
            page = browser.new_page()
            time_workers(page, url, session, server, arguments.pairs, arguments.seconds)


if __name__ == "__main__":
    main()
