// This session's convergence beside others', and its best design beside the initial one.

import { chooser, designName, loader, outputOf, resultLink } from "./asking.js";
import { axisTitle, chart, plain } from "./charts.js";
import { stateOf, valueCell } from "./design.js";
import { el, fill, panel, table } from "./dom.js";
import { listed, percent, shorten, withUnit } from "./format.js";

const PALETTE = ["#e07b00", "#1a9c6b", "#c2408f", "#8a63d2", "#00a0b8", "#a08c00", "#808080"];

export function againstSessions({ problem, curves, sessions, address }) {
  const plot = chart(figure);
  let chosen;
  const scale = chooser("Scale", draw, [
    ["linear", "linear"],
    ["log", "log"],
  ]);
  const add = chooser("Add", () => (chosen.add(add.value()), load()));
  const list = el("div.row");
  const tools = el("div.row", list, add.element, scale.element);
  const box = panel("curves", "Convergence beside other sessions", plot.element, tools);
  const measure = problem.objectives.length > 1 ? "Hypervolume" : problem.objectives[0].name;
  const key = `deserver.compare.${address}`; // The choice outlasts a reload.
  let shown;

  function draw() {
    return plot.draw(shown, measure, scale.value());
  }
  const isThere = async (name, listed) =>
    listed.includes(name) || (await sessions(name.split("~")[0])).includes(name);
  async function ask() {
    const others = (await sessions?.())?.filter((name) => name !== address) ?? [];
    for (const name of chosen) if (!(await isThere(name, others))) chosen.delete(name);
    if (sessions) sessionStorage.setItem(key, JSON.stringify([...chosen]));
    const offered = chosen.size < PALETTE.length ? others.filter((name) => !chosen.has(name)) : [];
    add.offer([["", "a session…"], ...offered.map((name) => [name, name])]);
    const drop = (name) => ({
      ariaLabel: `Remove ${name}`,
      onclick: () => (chosen.delete(name), load()),
    });
    fill(
      list,
      [...chosen].map((name) => el("button", drop(name), `${shorten(name, 24)} ×`)),
    );
    return curves([...chosen]);
  }
  const load = loader(box, ask, (found) => {
    shown = found.filter((each) => each.curve?.x.length);
    const unlike = found.filter((each) => !each.curve).map(({ name }) => name);
    const alone = !sessions
      ? "To see others here, give them to deserver plot with --compare. "
      : add.element.hidden
        ? "There is no other session here. To compare problem files: deserver view a.toml b.toml "
        : "Add a session to see it here. ";
    box.say(
      found.length < 2 && el("span.hint", alone),
      found.length > 1 && measure === "Hypervolume" && "All are measured in one box. ",
      unlike.length > 0 &&
        el("span.warn", `Not drawn, as their objectives differ: ${listed(unlike, unlike.length, 8)}.`),
    );
    return box.showEmpty(!shown.length && "No result is feasible yet.", true) || draw();
  });
  function open({ convergence }) {
    if (!chosen) scale.select.value = convergence.scale;
    chosen ??= new Set(sessions ? JSON.parse(sessionStorage.getItem(key)) : []);
    return load();
  }
  return { element: box.element, load: open };
}

function figure(colours, width, sessions, measure, scale) {
  return {
    traces: sessions.map(({ name, algorithm, evaluations, curve: { x, y } }, index) => ({
      name: `${plain(shorten(name, 30))} (${algorithm})`,
      x: [...x, Math.max(evaluations, x.at(-1))],
      y: [...y, y.at(-1)],
      mode: "lines",
      line: { shape: "hv", width: 2.5, color: [colours.accent, ...PALETTE][index] },
      hovertemplate: "%{y:.8~g} at evaluation %{x:,}",
    })),
    layout: {
      height: 360,
      showlegend: true,
      uirevision: scale,
      xaxis: { title: axisTitle("Evaluations"), tickformat: ",d", rangemode: "tozero" },
      yaxis: { title: axisTitle(measure), type: scale },
    },
  };
}

export function againstInitial(context) {
  const { problem, ask } = context;
  const content = el("div.scroll");
  const box = panel("initial", "The best beside the initial design", content);
  let best;
  const load = loader(box, () => ask("initial", {}), show);

  function show(first) {
    if (box.showEmpty(!(first && best) && "No results yet.")) return;
    box.say(
      first.stated ? "The initial design is " : "None was stated, so this is the first result: ",
      [resultLink(context, first.id, designName(problem, first.id)), " ", stateOf(first)],
      [" The best is ", resultLink(context, best.id, designName(problem, best.id))],
    );
    const row = (name, read) => {
      const [before, after] = [first, best].map(read);
      const [was, is] = [valueCell(before), valueCell(after)];
      was.classList.toggle("bad", first.broken.includes(name));
      is.classList.toggle("bad", best.broken.includes(name));
      return el("tr", el("td.name", withUnit(name)), was, is, el("td.number", change(before, after)));
    };
    const goals = [...problem.objectives, ...problem.limits].map(({ name }) => name);
    const outputs = [...new Set([...goals, ...Object.keys(best.outputs)])].map((name) =>
      row(name, (result) => outputOf(result, name)),
    );
    const variables = problem.variables.map(({ name }, index) =>
      row(name, ({ x, unused }) => (unused.includes(index) ? null : x[index])),
    );
    const headings = ["Initial>", "Best>", "Change>"];
    fill(
      content,
      table(["Output", ...headings], outputs),
      table(["Variable", ...headings], variables),
    );
  }
  return { element: box.element, load: (report) => ((best = report.best), load()) };
}

function change(before, after) {
  const share = (after - before) / Math.abs(before);
  if (typeof before !== "number" || typeof after !== "number" || !Number.isFinite(share)) return "";
  return share ? `${share > 0 ? "+" : "−"}${percent(Math.abs(share))}` : "none";
}
