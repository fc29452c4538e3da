// Any output against any variable, as measured.

import { chooser, loader } from "./asking.js";
import { axisTitle, chart, ruler, variableAxis } from "./charts.js";
import { el, panel } from "./dom.js";
import { counted } from "./format.js";
import { columnsOf } from "./results.js";

export function scatter({ problem, ask, open }) {
  const plot = chart(figure, (id) => open(`result/${id}`));
  const [up, across] = ["Up", "Across"].map((label) => chooser(label, draw));
  const scale = chooser("Scale", draw, [
    ["linear", "linear"],
    ["log", "log"],
  ]);
  const tools = el("div.row", up.element, across.element, scale.element);
  const box = panel("scatter", "One against another", plot.element, tools);
  let columns, results;

  function draw() {
    const axes = [across, up].map((each) => {
      const { name, variable, of } = columns.find(({ key }) => key === each.value());
      const limit = !variable && problem.limits.find((limited) => limited.name === name);
      return { name, variable, limit, values: results.map(of) };
    });
    const marks = results.map(({ id, feasible }) => ({ id, feasible }));
    return plot.draw(axes, marks, scale.value(), problem.objectives.length > 0);
  }
  function show(sample) {
    if (box.showEmpty(!sample.results.length && "No results yet.")) return null;
    [columns, results] = [columnsOf(problem, sample.outputs), sample.results];
    const pairs = columns.map(({ key, name }) => [key, name]);
    up.offer(pairs);
    across.offer(pairs, sample.outputs.length);
    box.say(
      `${counted(results.length, problem.groups_runs ? "design" : "result")} with a value; a long history is sampled. `,
      el("span.hint", "Click one to see it."),
    );
    return draw();
  }
  return { element: box.element, load: loader(box, () => ask("sample", {}), show) };
}

/** If there is a best result, it is the first. */
function figure(colours, width, columns, marks, scale, hasBest) {
  const [across, up] = columns.map(({ name, variable = {}, values }) => {
    const { axis, at } = variableAxis(variable, [...new Set(values)].sort(), width);
    return { axis: { ...axis, title: axisTitle(name) }, places: values.map(at) };
  });
  const dots = (name, isShown, marker) => {
    const only = (items) => items.filter((_, at) => isShown(marks[at], at));
    return {
      name,
      x: only(across.places),
      y: only(up.places),
      customdata: only(marks).map(({ id }) => id),
      mode: "markers",
      marker,
      hovertemplate: "Candidate %{customdata}<br>%{y:.6~g} at %{x:.6~g}<extra></extra>",
    };
  };
  const hollow = { color: colours.warn, size: 5, opacity: 0.6, symbol: "circle-open" };
  const traces = [
    dots("Infeasible", (each) => !each.feasible, hollow),
    dots("Feasible", (each) => each.feasible, { color: colours.accent, size: 5, opacity: 0.5 }),
    dots("Best", (_, at) => hasBest && at === 0, { color: colours.text, size: 10 }),
  ];
  const shapes = columns.flatMap(({ limit }, index) => {
    const bounds = limit ? [limit.min, limit.max, limit.equal] : [];
    return bounds.filter(Number.isFinite).map((bound) => ruler("xy"[index], bound, colours.bad));
  });
  const isLog = scale === "log" && !columns[1].variable?.choices;
  return {
    traces: traces.filter((each) => each.x.length),
    layout: {
      height: 380,
      showlegend: true,
      shapes,
      uirevision: JSON.stringify([columns.map(({ name }) => name), scale]),
      xaxis: across.axis,
      yaxis: { ...up.axis, ...(isLog && { type: "log" }) },
    },
  };
}
