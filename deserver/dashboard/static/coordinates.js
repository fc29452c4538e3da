// Parallel coordinates of the good results, each axis from one bound to the other.

import { chart, plain, polylines } from "./charts.js";
import { el, panel } from "./dom.js";
import { counted, listed, number, shorten, whole, withUnit } from "./format.js";

const FEWEST_LETTERS = 5; // for each axis; a chart that is then too wide scrolls
const LETTER_PIXELS = 7;

export function coordinates() {
  const plot = chart(figure);
  const box = panel("good", "Where the good results lie", el("div.sideways", plot.element));
  return {
    element: box.element,
    write({ good, best }) {
      if (box.showEmpty(!good && (best ? "Every variable is fixed." : "No results yet."))) return;
      plot.element.style.minWidth = `${leastWidth(good.axes)}px`;
      const which = best.feasible ? "best" : "least infeasible";
      const part =
        good.axes.length < good.free
          ? `, in ${good.axes.length} of ${whole(good.free)} variables`
          : "";
      const look = coincide(good.lines) ? "they all but coincide" : "the best is bold";
      box.say(
        `The ${which} ${counted(good.lines.length, "result")}${part}; ${look}. `,
        atBounds(good),
      );
    },
    draw: ({ good }) => good && plot.draw(good),
  };
}

function coincide([best, ...others]) {
  const isClose = (line) => line.every((place, axis) => Math.abs(place - best[axis]) < 0.01);
  return others.length > 0 && others.every(isClose);
}

function atBounds({ axes, at_bounds: count }) {
  if (!count) return "The best is at no bound.";
  const names = axes.filter((axis) => axis.bound).map((axis) => axis.name);
  const hint = "“Around the best” says whether that holds it back.";
  return el("span.warn", `At a bound: ${listed(names, count, 5)}. ${hint}`);
}

function leastWidth(axes) {
  const bounds = axes.flatMap((axis) => (axis.choices ? [] : [axis.low, axis.high]));
  const letters = Math.max(FEWEST_LETTERS, ...bounds.map((bound) => number(bound, 4).length + 1));
  return LETTER_PIXELS * letters * axes.length;
}

function figure(colours, width, { axes, lines }) {
  const letters = Math.floor(width / axes.length / LETTER_PIXELS);
  const positions = axes.map((_, index) => index);
  const [best, ...others] = lines;
  const rows = axes.length > 1 && axes.some((axis) => axis.name.length >= letters) ? 2 : 1;
  const names = axes.map((axis, x) => ({
    x,
    y: -0.24 - 0.11 * (x % rows),
    // The first and the last have the chart's edge beside them.
    text: axisName(axis, x === 0 || x === axes.length - 1 ? letters + rows : rows * letters - 1),
    colour: axis.bound ? colours.warn : colours.text,
  }));
  const edge = 0.5 + ((rows - 1) * 2) / letters;
  const ends = axes.flatMap((axis, x) => (axis.choices ? [] : boundLabels(axis, x, colours)));
  const choices = axes.flatMap((axis, x) =>
    axis.labels.map(([y, label]) => choiceLabel(x, y, shorten(label, letters - 1), colours)),
  );
  const pressed = positions.filter((x) => axes[x].bound);
  const traces = [
    polylines(
      positions.map((x) => [
        [x, 0],
        [x, 1],
      ]),
      { line: { color: colours.muted, width: 1 } },
    ),
    polylines(
      others.map((line) => line.map((y, x) => [x, y])),
      {
        mode: axes.length > 1 ? "lines" : "markers",
        line: { color: colours.soft, width: 1 },
        opacity: 0.65,
      },
    ),
    {
      x: pressed,
      y: pressed.map((x) => Number(axes[x].bound === "high")),
      mode: "markers",
      marker: { color: colours.warn, size: 17, symbol: "circle-open", line: { width: 2.5 } },
      hoverinfo: "skip",
    },
    {
      x: positions,
      y: best,
      mode: "lines+markers",
      line: { color: colours.accent, width: 2.5 },
      hoverinfo: "text",
      hovertext: axes.map((axis) => `${plain(axis.name)} = ${plain(number(axis.value))}`),
    },
    texts([...ends, ...names]),
  ];
  const hidden = { visible: false, fixedrange: true };
  return {
    traces,
    layout: {
      height: 213 + 17 * rows,
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
      annotations: choices,
      xaxis: { ...hidden, range: [-edge, axes.length - 1 + edge] },
      yaxis: { ...hidden, range: [-0.21 - 0.11 * rows, 1.18] },
    },
  };
}

function axisName({ name: bare, log }, letters) {
  const name = withUnit(bare).length <= letters ? withUnit(bare) : bare;
  const scale = log && name.length + 6 <= letters ? " (log)" : "";
  return shorten(name, letters) + scale;
}

function boundLabels({ low, high, bound }, x, colours) {
  const colour = (side) => (bound === side ? colours.warn : colours.muted);
  return [
    { x, y: -0.11, text: number(low, 4), colour: colour("low") },
    { x, y: 1.11, text: number(high, 4), colour: colour("high") },
  ];
}

/** Above its place, and on a ground of its own, since lines pass there. */
function choiceLabel(x, y, label, colours) {
  return {
    x,
    y,
    text: plain(label),
    showarrow: false,
    yshift: 13,
    bgcolor: colours.panel,
    borderpad: 0,
  };
}

function texts(labels) {
  return {
    x: labels.map((label) => label.x),
    y: labels.map((label) => label.y),
    text: labels.map((label) => plain(label.text)),
    textfont: { color: labels.map((label) => label.colour) },
    mode: "text",
    hoverinfo: "skip",
  };
}
