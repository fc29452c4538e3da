// All that is known of one result.

import { loader } from "./asking.js";
import { folderOf, outputTable, stateOf, variableTable } from "./design.js";
import { el, fill, panel } from "./dom.js";
import { duration, whole, workerName } from "./format.js";

const RETRACTION = "It stays in the history as false, and no longer counts. This cannot be undone.";

export function oneResult({ problem, ask, button }) {
  const [content, tools] = [el("div.halves"), el("div.row")];
  const box = panel("result", "One result", content, tools);
  let id;
  const load = loader(box, () => ask("result", { id }), show);

  function show(result) {
    if (box.showEmpty(!result && `There is no result of candidate ${id} here.`)) return;
    const { worker, added, failure, metadata } = result;
    const facts = [
      ["Recorded", new Date(1000 * result.told_at).toLocaleString()],
      result.case && ["Case", result.case],
      problem.groups_runs && !result.purpose && ["Design", String(result.design)],
      result.excluded && ["Excluded", result.excluded],
      !added && !result.purpose && ["Evaluation", whole(result.number)],
      !added && ["Worker", workerName(worker)],
      !added && ["Took", duration(result.told_at - result.asked_at)],
      ...metadata.map(([key, text]) => [key, key === "folder" ? folderOf(result) : el("code", text)]),
    ].filter(Boolean);
    const rows = facts.map(([name, text]) =>
      el("tr", el("td.muted.name", name), el("td.name", text)),
    );
    box.say(`Candidate ${result.id} `, stateOf(result));
    fill(
      content,
      failure !== null && el("pre.bad", failure),
      el("div", variableTable(problem, result), outputTable(problem, result, true)),
      el("table.facts", el("tbody", rows)),
    );
    const all = `Retract every result of the worker ${workerName(worker)}? ${RETRACTION}`;
    fill(
      tools,
      button &&
        result.state !== "retracted" &&
        button("Retract", "Retract", { ids: [result.id] }, `Retract result ${id}? ${RETRACTION}`),
      button && !added && button("Retract all of this worker's", "Retract", { worker }, all),
    );
  }
  return { element: box.element, load: (report, given) => ((id = given ?? ""), load()) };
}
