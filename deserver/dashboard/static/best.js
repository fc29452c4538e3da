// The best result's variables and constraints.

import { badge, el, fill, onChange, panel, table } from "./dom.js";
import { counted, number, whole } from "./format.js";

const ROWS_IN_SIGHT = 8;

export function bestDesign() {
  const content = el("div.scroll");
  const box = panel("best", "Best design", content);
  const draw = onChange((best, variables) => {
    const hidden = variables - best.variables.length;
    const isLong = variables > ROWS_IN_SIGHT;
    const design = [
      table(["Variable", "Value>", "In its range"], best.variables.map(variableRow)),
      hidden > 0 && el("p.note", `And ${counted(hidden, "more variable")}, which the CSV has.`),
    ];
    const rows = best.constraints.map(constraintRow);
    const limits = rows.length > 0 && table(["Constraint", "Value>", "Limit"], rows);
    box.say(
      `Candidate ${best.id}`,
      isLong && `, ${counted(variables, "variable")}`,
      best.folder && [", in ", el("code", best.folder)],
    );
    fill(content, isLong && !best.feasible ? [limits, design] : [design, limits]);
  });
  return {
    element: box.element,
    write({ best, session }) {
      if (!box.showEmpty(!best && "No results yet.")) draw(best, session.variables);
    },
  };
}

function valueCell(value) {
  const kind = typeof value === "number" ? "td.number" : "td.number.name";
  return el(
    kind,
    { title: String(value) },
    Number.isSafeInteger(value) ? String(value) : number(value),
  );
}

function variableRow(variable) {
  return el(
    "tr",
    el("td.name", variable.name),
    valueCell(variable.value),
    el("td.place", place(variable)),
  );
}

function place({ place: share, choices, low, high, log, pressing }) {
  if (share === null) return el("span.muted", "fixed");
  if (choices) return el("span.muted", `one of ${whole(choices)}`);
  if (pressing) return badge("warn", `at ${pressing === "low" ? "lower" : "upper"} bound`);
  const dot = el("span");
  dot.style.left = `${100 * share}%`;
  return el("div.range", { title: `${low} to ${high}${log ? ", log scale" : ""}` }, dot);
}

function constraintRow({ name, value, min, max, met }) {
  const bounds = [min, max].filter((bound) => bound !== undefined).map((bound) => number(bound));
  const limit =
    bounds.length > 1 ? bounds.join(" to ") : `${min === undefined ? "≤" : "≥"} ${bounds[0]}`;
  const verdict = met ? badge("good", "met") : badge("bad", "broken");
  return el("tr", el("td.name", name), valueCell(value), el("td.place", verdict, ` ${limit}`));
}
