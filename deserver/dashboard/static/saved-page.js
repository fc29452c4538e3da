// A session's page from views that were made in advance, with no server to ask.

import { el } from "./dom.js";
import { savedSource } from "./saved-source.js";
import { sessionPage } from "./session.js";

/** `go` is called with the path that a click leads to, and must bring about its `open`. */
export function savedPage({ report, answers, now }, note, go) {
  const source = { ...savedSource(report, answers), open: go };
  const page = sessionPage("deserver", el("p.note", note), report.problem, source);
  page.write(report, now);
  async function open(path) {
    page.show(path);
    await page.draw();
    await page.load();
  }
  return { element: page.element, open, close: page.close };
}
