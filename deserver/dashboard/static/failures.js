// Failures by cause. Each opens to show its latest example.

import { el, fill, onChange, panel } from "./dom.js";
import { ago, counted, listed, whole, workerName } from "./format.js";

export function failures() {
  const content = el("div.scroll");
  const box = panel("failures", "Failures by cause", content);
  const opened = new Map(); // by pattern, the example that is being read, which must hold still
  let hasOpened = false; // where all failed, the first example is what the user came for

  function entry({ pattern, cause, count, workers, worker_count: workerCount, latest, last }) {
    const names = workers.map(([name, failed]) => `${workerName(name)} (${whole(failed)})`);
    const example = opened.get(pattern) ?? latest;
    const ontoggle = ({ target }) =>
      target.open ? opened.set(pattern, example) : opened.delete(pattern);
    return el(
      "details",
      { open: opened.has(pattern), ontoggle },
      el(
        "summary",
        el("span.count.bad", `${whole(count)}×`),
        el(
          "span.name",
          el("span.cause", cause || "(no reason given)"),
          el("span.note", `Latest ${last}. On ${listed(names, workerCount, 5)}.`),
        ),
      ),
      el("p.note", `Candidate ${example.id}:`),
      el("pre", example.text),
    );
  }

  const draw = onChange((causes) => fill(content, causes.map(entry)));
  return {
    element: box.element,
    write({ failures: { causes, examined }, session, best }, now) {
      if (box.showEmpty(!examined && "No evaluation has failed.")) return;
      const part = examined < session.failures ? `The latest ${whole(examined)} of ` : "";
      const rest = examined - causes.reduce((sum, each) => sum + each.count, 0);
      const others = rest ? `, ${whole(rest)} of them from rarer causes` : "";
      box.say(
        `${part}${counted(session.failures, "failure")}${others}. Open a cause for an example.`,
      );
      if (!best && !hasOpened) opened.set(causes[0].pattern, causes[0].latest);
      hasOpened = true;
      draw(causes.map((each) => ({ ...each, last: ago(each.latest.told_at, now) })));
    },
  };
}
