// The best result's variables and outputs, or those of the member of the front that was clicked.

import { designName, resultLink } from "./asking.js";
import { folderOf, outputTable, variableTable } from "./design.js";
import { el, fill, onChange, panel } from "./dom.js";
import { capital, counted } from "./format.js";

const ROWS_IN_SIGHT = 8;
const MODELLED =
  ". Objectives are means, and limited outputs are at their chances: margins from a model and " +
  "a few runs. Only a verification measures them.";

export function bestDesign(context) {
  const { problem } = context;
  const isSeveral = problem.objectives.length > 1;
  const content = el("div.scroll");
  const box = panel("best", isSeveral ? "Design" : "Best design", content);
  const draw = onChange((best, variables, isPicked) => {
    const hidden = variables - problem.variables.length;
    const isLong = variables > ROWS_IN_SIGHT;
    const design = [
      variableTable(problem, best),
      hidden > 0 && el("p.note", `And ${counted(hidden, "more variable")}, which the CSV has.`),
    ];
    const outputs = outputTable(problem, best);
    fill(content, isLong && (isSeveral || !best.feasible) ? [outputs, design] : [design, outputs]);
    if ("error" in best) {
      box.say("Estimated from many noisy results. It need not have been evaluated.");
      return;
    }
    box.say(
      resultLink(context, best.id, capital(designName(problem, best.id))),
      isSeveral && !isPicked && best.feasible && ", a compromise",
      isLong && `, ${counted(variables, "variable")}`,
      best.folder &&
        !problem.groups_runs && [best.folder_gone ? "; its folder was " : ", in ", folderOf(best)],
      problem.scatter && el("span.warn", MODELLED),
    );
  });
  return {
    element: box.element,
    write({ best, picked, estimate, session }) {
      if (box.showEmpty(!best && "No results yet.")) return;
      draw(picked ?? (estimate?.feasible ? estimate : best), session.variables, Boolean(picked));
    },
  };
}
