// One session's page on a running server.

import { read } from "./api.js";
import { loadCharts } from "./charts.js";
import { controls } from "./controls.js";
import { el } from "./dom.js";
import { sessionPage } from "./session.js";

export function liveSession(name, refresh) {
  const buttons = controls(refresh);
  let page = null;
  let report = null;
  let tag = null;
  const element = el("div");

  async function update() {
    const charts = loadCharts(); // the text need not wait for it
    const reply = await read("report", { session: name }, tag);
    if (!page || (reply.data && reply.data.session.uid !== report.session.uid)) {
      page?.close();
      page = sessionPage(el("a", { href: "#" }, "Sessions"), buttons.element);
      element.replaceChildren(page.element);
    }
    report = reply.data ?? report;
    tag = reply.tag;
    buttons.update(report.session);
    page.write(report, reply.now);
    if (await charts) await page.draw();
  }
  return { element, refresh: update, close: () => page?.close() };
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
