// Each worker's latest results.

import { badge, el, fill, onChange, panel, table } from "./dom.js";
import { ago, counted, duration, whole, workerName } from "./format.js";

const HEADINGS = ["Worker", "Failed>", "Usual time>", "Last result>"];

export function workers({ button }) {
  const content = el("div.scroll");
  const box = panel("workers", "Workers", content);
  const draw = onChange((rows) =>
    fill(
      content,
      table(
        HEADINGS,
        rows.map((each) => row(each, button)),
      ),
    ),
  );
  return {
    element: box.element,
    write({ workers: { rows, count, examined } }, now) {
      if (box.showEmpty(!count && "No worker has had a candidate yet.")) return;
      const part = rows.length < count ? `The first ${rows.length} of ${whole(count)}, in` : "In";
      box.say(`${part} the latest ${counted(examined, "result")}.`);
      draw(rows.map((each) => ({ ...each, last: each.results ? ago(each.told_at, now) : "–" })));
    },
  };
}

function row(
  { name, results, failed, failing, set_aside: why, usual_seconds: seconds, last },
  button,
) {
  const verdict = why
    ? [badge("bad", "set aside"), " ", button?.("Readmit", "Readmit", { worker: name })]
    : badge("bad", "failing");
  return el(
    "tr",
    el("td.name", { title: why ?? "" }, workerName(name), failing && [" ", verdict]),
    el(`td.number.${failing ? "bad" : ""}`, `${whole(failed)} of ${whole(results)}`),
    el("td.number", results ? duration(seconds) : "–"),
    el("td.number", last),
  );
}
