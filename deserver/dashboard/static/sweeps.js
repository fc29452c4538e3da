// Measured outputs along each swept variable as curves, and over each grid of two as a map.

import { chooser, loader } from "./asking.js";
import { axisTitle, chart, closeCharts, levelLines, variableAxis } from "./charts.js";
import { el, fill, panel } from "./dom.js";
import { listed, number, whole } from "./format.js";

const NONE = "No sweep has been run. `deserver sample --grid` makes one.";
const MARKS = { infeasible: ["Infeasible", "circle-open"], failed: ["Failed", "x-thin-open"] };

export function sweeps({ ask, open, problem: { variables, limits } }) {
  const which = chooser("Sweep", () => draw());
  const grid = el("div.slices");
  const box = panel("sweeps", "Sweeps", grid, which.element);
  let found = [];

  async function draw() {
    const sweep = found[Number(which.value())];
    const swept = sweep.indices.map((index) => variables[index]);
    const outputs = sweep.outputs;
    box.say(noteOf(sweep));
    const figure = swept.length > 1 ? mapFigure : curveFigure;
    const plots = outputs.map(() => chart(figure, (id) => id && open(`result/${id}`)));
    closeCharts(grid);
    grid.classList.toggle("maps", swept.length > 1);
    fill(
      grid,
      outputs.map(([name], at) =>
        el("figure", el("figcaption", el("h3", name)), plots[at].element),
      ),
    );
    const { axes, ids, states } = sweep;
    for (const [at, [name, values]] of outputs.entries()) {
      const limit = limits.find((each) => each.name === name) ?? {};
      await plots[at].draw(swept, { axes, ids, states }, values, limit);
    }
  }

  const load = loader(
    box,
    () => ask("sweeps", {}),
    async (latest) => {
      found = latest;
      if (box.showEmpty(!found.length && NONE)) return;
      const title = ({ indices }) => indices.map((index) => variables[index].name).join(" and ");
      which.offer(found.map((each, at) => [at, title(each)]));
      await draw();
    },
  );
  return { element: box.element, load };
}

function noteOf({ held, held_count: count, states, outputs, output_count: all }) {
  const settings = held.map(([name, value]) => `${name} = ${number(value)}`);
  const failed = states.filter((state) => state === "failed").length;
  return [
    `As measured${count ? `, with ${listed(settings, count, 12)}` : ""}.`,
    states.includes("infeasible") && " A red ring marks a design that breaks a limit.",
    failed > 0 && ` ${whole(failed)} failed.`,
    all > outputs.length && ` The first ${outputs.length} of ${all} outputs are drawn.`,
  ];
}

function marks(x, y, { ids, states }, colours) {
  return Object.entries(MARKS).map(([state, [name, symbol]]) => {
    const of = (all) => all.filter((_, at) => states[at] === state);
    const marker = { color: colours.bad, size: 10, symbol };
    return {
      name,
      x: of(x),
      y: of(y),
      customdata: of(ids),
      mode: "markers",
      marker,
      hoverinfo: "skip",
    };
  });
}

function curveFigure(colours, width, [variable], sweep, values, { min, max, equal }) {
  const { axis, at } = variableAxis(variable, sweep.axes[0], width);
  const x = sweep.axes[0].map(at);
  const bounds = [min, max, equal].filter((each) => typeof each === "number");
  const traces = [
    ...levelLines(bounds, x, colours.bad),
    {
      name: "Measured",
      x,
      y: values,
      customdata: sweep.ids,
      mode: variable.choices ? "markers" : "lines+markers",
      line: { color: colours.accent, width: 2 },
      hovertemplate: "%{y:.6~g} at %{x}<extra></extra>",
    },
    ...marks(x, values, sweep, colours),
  ];
  const xaxis = { ...axis, title: axisTitle(variable.name), nticks: 5 };
  return { traces, layout: { height: 220, showlegend: false, xaxis, yaxis: { nticks: 5 } } };
}

function mapFigure(colours, width, pair, sweep, values) {
  const [across, up] = pair.map((variable, i) => variableAxis(variable, sweep.axes[i], width));
  const [xs, ys] = [sweep.axes[0].map(across.at), sweep.axes[1].map(up.at)];
  const [x, y] = [xs.flatMap((each) => ys.map(() => each)), xs.flatMap(() => ys)];
  const known = (all) => all.filter((_, at) => values[at] !== null);
  // Plotly's heat maps and colour bars set styles that the page's policy forbids.
  const colorscale = [
    [0, colours.panel],
    [1, colours.soft],
  ];
  const hasChoice = pair.some((each) => each.choices);
  const lines = {
    name: "Contours",
    type: "contour",
    x: xs,
    y: ys,
    z: xs.map((_, i) => values.slice(i * ys.length, (i + 1) * ys.length)),
    transpose: true,
    contours: { showlabels: true, labelfont: { color: colours.text } },
    line: { color: colours.muted, width: 0.5 },
    colorscale,
    showscale: false,
    hoverinfo: "skip",
  };
  const tile = { symbol: "square", size: 18, color: known(values), colorscale };
  const designs = {
    name: "Measured",
    x: known(x),
    y: known(y),
    customdata: known(sweep.ids),
    mode: "markers",
    marker: hasChoice
      ? { ...tile, line: { color: colours.muted, width: 0.5 } }
      : { color: colours.muted, size: 4 },
    cliponaxis: false,
    hoverinfo: "text",
    hovertext: known(values).map((value) => number(value)),
  };
  return {
    traces: [...(hasChoice ? [] : [lines]), designs, ...marks(x, y, sweep, colours)],
    layout: {
      height: 320,
      showlegend: false,
      xaxis: { ...across.axis, title: axisTitle(pair[0].name), showgrid: false },
      yaxis: { ...up.axis, title: axisTitle(pair[1].name), showgrid: false },
    },
  };
}
