// The candidates that are handed out and still without a result.

import { badge, el, fill, onChange, panel, table } from "./dom.js";
import { counted, duration, number, whole, workerName } from "./format.js";

const HEADINGS = ["Id>", "Worker", "Out for>", "Point"];
const HOLDUPS = 4;
const OVERDUE_FACTOR = 5;
const LEAST_OVERDUE_SECONDS = 60;

/** Whether far more time has passed than an evaluation usually takes. */
export function isOverdue(since, pace, now) {
  return (
    pace !== null &&
    now - since > Math.max(OVERDUE_FACTOR * pace.usual_seconds, LEAST_OVERDUE_SECONDS)
  );
}

/** Why the session does not go on, in the server's words. It takes no room while all is well. */
export function holdups() {
  const element = el("ul.panel.warn", { id: "holdups", ariaLabel: "Hold-ups" });
  const draw = onChange((lines) => {
    const more = lines.length - HOLDUPS;
    const shown = [...lines.slice(0, HOLDUPS), more > 0 && `And ${whole(more)} more.`];
    fill(
      element,
      shown.map((line) => line && el("li", line)),
    ).hidden = !lines.length;
  });
  return { element, write: (report) => draw(report.holdups) };
}

export function pending({ button }) {
  const content = el("div.scroll");
  const box = panel("pending", "Pending candidates", content);
  // The rows change every second. A button that was replaced while pressed would lose its click.
  const ages = new Map();
  const build = onChange((rows) => {
    ages.clear();
    for (const { id } of rows) ages.set(id, el("td.number"));
    const lines = rows.map((each) => row(each, ages.get(each.id), button));
    fill(content, table([...HEADINGS, ...(button ? [""] : [])], lines));
  });
  return {
    element: box.element,
    write({ pending: rows, session, pace }, now) {
      if (box.showEmpty(whyEmpty(rows, session))) return;
      const part = rows.length < session.pending ? `; these are the first ${rows.length}` : "";
      box.say(
        `${counted(Math.max(session.pending, rows.length), "candidate")} out with workers${part}.`,
      );
      build(rows);
      for (const { id, asked_at: askedAt, straggling } of rows) {
        const isLate = !session.ending && (straggling || isOverdue(askedAt, pace, now));
        const out = duration(Math.max(Math.round(now - askedAt), 1));
        fill(ages.get(id), isLate && [badge("warn", "overdue"), " "], out);
      }
    },
  };
}

function whyEmpty(rows, session) {
  if (rows === null) return `${whole(session.pending)} out, which the server cannot list just now.`;
  return !rows.length && "No candidate is out.";
}

function row({ id, worker, other_workers: others, attempts, label, params }, age, button) {
  const point = params.map(([name, value]) => `${name} = ${number(value, 4)}`).join(", ");
  return el(
    "tr",
    el("td.number", String(id)),
    el(
      "td.name",
      [worker, ...others].map(workerName).join(", "),
      attempts > 1 && [" ", badge("plain", `attempt ${attempts}`)],
    ),
    age,
    el("td.point", { title: point }, label && [badge("plain", label), " "], point),
    button &&
      el(
        "td.number",
        button("Release", "Release", { ids: [id] }),
        " ",
        button(
          "Fail",
          "Fail",
          { ids: [id] },
          `Give up on candidate ${id}? It counts as a failure.`,
        ),
      ),
  );
}
