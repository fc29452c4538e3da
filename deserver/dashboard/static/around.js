// How far each variable may be off, and which limits hold the best result back.

import { chooser, designName, loader, outputOf, outputPairs } from "./asking.js";
import { limitText, shareOf, valueCell } from "./design.js";
import { badge, el, fill, panel, table } from "./dom.js";
import { listed, number, percent, sharePercent, withUnit } from "./format.js";
import { contour, slices } from "./sections.js";

const SHARES = [0.001, 0.01, 0.02, 0.05, 0.1, 0.2];
const USUAL_SHARE = 0.05;

export function around(context) {
  const { ask, problem, shares = SHARES, objectivesAtMost } = context;
  const output = chooser("Output", () => load());
  const share = chooser("Within", () => load());
  share.offer(
    shares.map((each) => [each, percent(each)]),
    shares.indexOf(USUAL_SHARE),
  );
  const [ranges, limits] = [el("div.scroll"), el("div.scroll")];
  const tools = el("div.row", output.element, share.element);
  const box = panel("ranges", "How far each may be off", ranges, tools);
  const activeBox = panel("active", "What holds it back", limits);
  const sections = [slices(problem), contour(context)];
  const others = [activeBox, ...sections].map((each) => each.element);
  const query = () => ({ output: output.value(), share: share.value() });
  const load = loader(box, () => ask("around", query()), show);
  for (const each of others) each.hidden = true;

  async function show(found) {
    for (const each of others) each.hidden = !found;
    if (box.showEmpty(!found && "No results yet.")) return;
    const count = objectivesAtMost && Math.min(objectivesAtMost, problem.objectives.length);
    output.offer(outputPairs(found.outputs.slice(0, count)));
    const rows = found.variables.filter((each) => each.range).map((each) => row(each, found));
    const hasLimits = found.variables.some(
      ({ feasible, range }) => feasible && `${feasible}` !== `${range}`,
    );
    const isObjective = problem.objectives.some(({ name }) => name === found.output);
    box.say(
      `A model's estimate of where ${found.output} is at most ${percent(found.share)} `,
      `${isObjective ? "worse than in" : "off its value in"} ${designName(problem, found.best.id)}, `,
      "when one variable moves alone.",
    );
    const headings = ["Variable", "Best>", "Range>", "Within the limits>", ""];
    fill(
      ranges,
      rows.length > 0 && table(headings, rows),
      found.doubt && el("p.warn.foot", found.doubt),
    );
    ranges.classList.toggle("unlimited", !hasLimits);
    fill(limits, activeTable(found, problem));
    activeBox.say(
      found.best.feasible ? "The limits, rules and bounds that it lies on." : "It is infeasible.",
    );
    activeBox.showEmpty(!limits.firstChild && "No limit, rule or bound is active.");
    const basis = `a model that predicts ${sharePercent(found.accuracy)} of the variation`;
    for (const each of sections) await each.show(found, basis, output.value());
  }

  function row({ index, range, feasible }, { best }) {
    const variable = problem.variables[index];
    const text = (ends) => (ends ? rangeText(variable, ends) : "–");
    const kind = variable.choices ? "td.number.name" : "td.number";
    return el(
      "tr",
      el("td.name", withUnit(variable.name)),
      valueCell(best.x[index]),
      el(kind, text(range)),
      el(kind, text(feasible)),
      el("td.bar", !variable.choices && stretch(variable, feasible ?? range, best.x[index])),
    );
  }
  return { element: el("div.parts", box.element, others), load };
}

/** With the digits that it takes to tell its ends apart. */
function rangeText({ choices }, ends) {
  if (choices) return listed(ends, ends.length, 6);
  const [low, high] = ends;
  if (low === high) return `only ${number(low)}`;
  const lost = Math.ceil(Math.log10(Math.max(-low, high) / (high - low)));
  const digits = Math.min(3 + Math.max(lost, 0), 15);
  return `${number(low, digits)} to ${number(high, digits)}`;
}

function stretch(variable, [low, high], best) {
  const [band, dot] = [el("em"), el("span")];
  band.style.left = `${100 * shareOf(variable, low)}%`;
  band.style.right = `${100 - 100 * shareOf(variable, high)}%`;
  dot.style.left = `${100 * shareOf(variable, best)}%`;
  return el("div.range", { title: `${variable.low} to ${variable.high}` }, band, dot);
}

function activeTable({ active, on_bound: onBound, best }, { limits, variables }) {
  const line = (name, value, ...kind) =>
    el("tr", el("td.name", withUnit(name)), valueCell(value), el("td.place", kind));
  const rows = [
    ...active.map((name) => {
      const limit = limits.find((each) => each.name === name);
      if (!limit) return line(name, null, badge("plain", "rule"));
      const tag = best.broken.includes(name) ? badge("bad", "broken") : badge("warn", "limit");
      return line(name, outputOf(best, name), tag, ` ${limitText(limit)}`);
    }),
    ...onBound.map((name) => {
      const value = best.x[variables.findIndex((each) => each.name === name)];
      return line(name, value ?? null, badge("plain", "bound"));
    }),
  ];
  return rows.length > 0 && table(["Active", "Value>", ""], rows);
}
