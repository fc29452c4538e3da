// One session's page on a running server.

import { read } from "./api.js";
import { loadCharts } from "./charts.js";
import { controls } from "./controls.js";
import { el } from "./dom.js";
import { sessionPage } from "./session.js";

const VIEW_SECONDS = 180; // sorting a million results by an output takes a while

export function liveSession(name, refresh) {
  let page = null;
  let report = null;
  let tag = null;
  let path = "";
  let hasActed = false; // then the server must not answer with an earlier report
  const buttons = controls(name, () => ((hasActed = true), refresh()));
  const element = el("div");
  const answer = async (route, query) => (await read(route, query, null, VIEW_SECONDS)).data;
  const source = {
    ask: (view, query) => answer(`views/${view}`, { session: name, ...query }),
    curves: (others) =>
      answer(
        "curves",
        [name, ...others].map((each) => ["session", each]),
      ),
    sessions: async (filter = "") =>
      (await answer("sessions", { filter })).sessions.map((each) => each.name),
    address: name,
    open: (next) => (location.hash = next === "overview" ? name : `${name}/${next}`),
    button: buttons.button,
  };

  async function update() {
    const charts = loadCharts(); // the text need not wait for it
    const query = { session: name, ...(hasActed && { fresh: "" }) };
    hasActed = false;
    const reply = await read("report", query, tag);
    if (!page || (reply.data && identity(reply.data) !== identity(report))) {
      page?.close();
      const home = el("a", { href: "#" }, "Sessions");
      page = sessionPage(home, buttons.element, reply.data.problem, source);
      page.show(path);
      element.replaceChildren(page.element);
    }
    report = reply.data ?? report;
    tag = reply.tag;
    buttons.update(report.session);
    page.write(report, reply.now);
    if (!(await charts)) return;
    await page.draw();
    page.load(); // it may take long, and the overview must go on
  }
  function open(next) {
    path = next;
    page?.show(path);
  }
  return { name, element, open, refresh: update, close: () => page?.close() };
}

/** A page is built for one problem of one session. */
function identity({ session, problem }) {
  return JSON.stringify([session.uid, session.problem_number, problem]);
}

/** Stands in for a session that is not there, until one of that name is. */
export function missingSession(name, wasShown, onFound) {
  const element = el(
    "section.panel.message",
    el("h1", wasShown ? "This session was deleted" : "There is no such session"),
    el("p", "The server has no session named ", el("code", name), "."),
    el("a", { href: "#" }, "See all sessions"),
  );
  async function refresh() {
    const { data } = await read("sessions", { filter: name.slice(0, 128) });
    if (element.isConnected && data.sessions.some((each) => each.name === name)) onFound();
  }
  return { element, refresh };
}
