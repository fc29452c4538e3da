// The candidates that are handed out and still without a result.

import { badge, el, fill, onChange, panel, table } from "./dom.js";
import { counted, duration, number, whole, workerName } from "./format.js";

const HEADINGS = ["Id>", "Worker", "Out for>", "Point"];
const OVERDUE_FACTOR = 5;
const LEAST_OVERDUE_SECONDS = 60;

/** Whether far more time has passed than an evaluation usually takes. */
export function isOverdue(since, pace, now) {
  return (
    pace !== null &&
    now - since > Math.max(OVERDUE_FACTOR * pace.usual_seconds, LEAST_OVERDUE_SECONDS)
  );
}

export function pending() {
  const content = el("div.scroll");
  const box = panel("pending", "Pending candidates", content);
  const draw = onChange((rows) => fill(content, table(HEADINGS, rows.map(row))));
  return {
    element: box.element,
    write({ pending: rows, session, pace }, now) {
      if (box.showEmpty(whyEmpty(rows, session))) return;
      const part = rows.length < session.pending ? `; these are the first ${rows.length}` : "";
      box.say(
        `${counted(Math.max(session.pending, rows.length), "candidate")} out with workers${part}.`,
      );
      draw(
        rows.map((each) => ({
          ...each,
          out: duration(Math.max(Math.round(now - each.asked_at), 1)),
          isLate: !session.ending && isOverdue(each.asked_at, pace, now),
        })),
      );
    },
  };
}

function whyEmpty(rows, session) {
  if (rows === null) return `${whole(session.pending)} out, which the server cannot list just now.`;
  return !rows.length && "No candidate is out.";
}

function row({ id, worker, attempts, params, out, isLate }) {
  const point = params.map(([name, value]) => `${name} = ${number(value, 4)}`).join(", ");
  return el(
    "tr",
    el("td.number", String(id)),
    el("td.name", workerName(worker), attempts > 1 && [" ", badge("plain", `attempt ${attempts}`)]),
    el("td.number", isLate && [badge("warn", "overdue"), " "], out),
    el("td.point", { title: point }, point),
  );
}
