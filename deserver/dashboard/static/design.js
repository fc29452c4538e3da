// One result's variables and outputs, as tables.

import { outputOf } from "./asking.js";
import { badge, el, table } from "./dom.js";
import { number, whole, withUnit } from "./format.js";

const STATE_TONES = {
  feasible: "good",
  infeasible: "warn",
  failed: "bad",
  excluded: "plain",
  retracted: "bad",
};

export function stateOf({ state, added, purpose }) {
  const remark = purpose ?? (added && "added");
  return [badge(STATE_TONES[state], state), remark && [" ", badge("plain", remark)]];
}

/** Where a result was simulated, or that its folder is gone. */
export function folderOf({ folder, folder_gone: isGone }) {
  return isGone ? "not kept (--keep-all keeps every run's)" : el("code", folder);
}

export function variableTable({ variables }, result) {
  const rows = variables.map((variable, index) =>
    el(
      "tr",
      el("td.name", withUnit(variable.name)),
      valueCell(result.unused.includes(index) ? "–" : result.x[index]),
      el("td.place", place(variable, index, result)),
    ),
  );
  const others = result.inputs.map(([name, value]) =>
    el("tr", el("td.name", withUnit(name)), valueCell(value), el("td.place.muted", "no variable")),
  );
  return table(["Variable", "Value>", "In its range"], [rows, others]);
}

/** The named objectives, the limited outputs with the broken first, and then the others. */
export function outputTable({ objectives, limits }, result, withValue = false) {
  const goals = objectives.filter(({ name }) => withValue || name !== "value");
  const isBroken = ({ name }) => Number(result.broken.includes(name));
  const names = new Set([
    ...[...goals, ...limits.toSorted((a, b) => isBroken(b) - isBroken(a))].map(({ name }) => name),
    ...Object.keys(result.outputs).filter((name) => name !== objectives[0]?.name),
  ]);
  const rows = [...names]
    .filter((name) => outputOf(result, name) !== null)
    .map((name) => {
      const aim = objectives.find((each) => each.name === name);
      const isJudged = isBroken({ name }) || result.met.includes(name);
      const limit = isJudged && limits.find((each) => each.name === name);
      const verdict = isBroken({ name }) ? badge("bad", "broken") : badge("good", "met");
      const goal = limit
        ? [result.state !== "retracted" && verdict, ` ${limitText(limit)}`]
        : aim && el("span.muted", aim.maximize ? "maximized" : "minimized");
      return el(
        "tr",
        el("td.name", withUnit(name)),
        valueCell(result.outputs[name]),
        el("td.place", goal, decidedBy(result, name)),
      );
    });
  const rules = result.broken_rules.map((rule) =>
    el("tr", el("td.name", { colSpan: 2 }, rule), el("td.place", badge("bad", "broken rule"))),
  );
  return rows.length + rules.length > 0 && table(["Output", "Value>", "Goal"], [rules, rows]);
}

function decidedBy({ deciding }, output) {
  const own = deciding.filter(([name]) => name === output);
  const texts = own.map(([, side, name]) => `${own.length > 1 ? `${side} ` : ""}in the case ${name}`);
  return own.length > 0 && el("div.note", texts.join(", "));
}

export function limitText({ min = null, max = null, equal = null, tolerance }) {
  if (equal !== null) return `${number(equal)} ± ${number(tolerance)}`;
  if (min !== null && max !== null) return `${number(min)} to ${number(max)}`;
  return min === null ? `≤ ${number(max)}` : `≥ ${number(min)}`;
}

export function valueCell(value) {
  if (value === null) return el("td.number");
  const kind = typeof value === "number" ? "td.number" : "td.number.name";
  return el(
    kind,
    { title: String(value) },
    Number.isSafeInteger(value) ? String(value) : number(value),
  );
}

/** Where a value lies between a variable's bounds, from 0 to 1 on its own scale. */
export function shareOf({ low, high, log }, value) {
  const [from, at, to] = [low, value, high].map((each) => (log ? Math.log(each) : each / 2));
  return (at - from) / (to - from);
}

function place(variable, index, { x, unused, bounds }) {
  const { fixed, choices, catalogue, low, high, log, step, when } = variable;
  if (unused.includes(index)) return el("span.muted", { title: `Only when ${when}` }, "not in use");
  if (x[index] < low || x[index] > high) return el("span.muted", "outside it");
  if (fixed) return el("span.muted", "fixed");
  if (choices) return el("span.muted", `one of ${whole(choices)}`);
  const bound = bounds?.[index];
  if (bound) return badge("warn", `at ${bound === "low" ? "lower" : "upper"} bound`);
  const dot = el("span");
  dot.style.left = `${100 * shareOf(variable, x[index])}%`;
  const facts = [
    `${low} to ${high}`,
    log && "log scale",
    step && `in steps of ${step}`,
    catalogue && `${catalogue} values`,
  ];
  return el("div.range", { title: facts.filter(Boolean).join(", ") }, dot);
}
