// Parallel coordinates of the good results, each axis from one bound to the other.

import { chart, plain } from "./charts.js";
import { el, panel } from "./dom.js";
import { counted, number, shorten, whole } from "./format.js";
import { noResults } from "./summary.js";

const AXIS_PIXELS = 56; // at least; a wider chart scrolls
const LETTER_PIXELS = 7;

export function coordinates() {
  const plot = chart(figure);
  const box = panel("good", "Where the good results lie", el("div.sideways", plot.element));
  return {
    element: box.element,
    write({ good, best, session }) {
      if (box.showEmpty(!good && (best ? "Every variable is fixed." : noResults(session)))) return;
      plot.element.style.minWidth = `${AXIS_PIXELS * good.axes.length}px`;
      const which = best.feasible ? "best" : "least infeasible";
      const part = good.axes.length < good.free ? `, in ${good.axes.length} of ${whole(good.free)} variables` : "";
      box.say(`The ${which} ${counted(good.lines.length, "result")}${part}; the best is bold. `, pressing(good));
    },
    draw: ({ good }) => good && plot.draw(good),
  };
}

function pressing({ axes, pressing: count }) {
  if (!count) return "No variable presses on a bound.";
  const names = axes.filter((axis) => axis.pressing).slice(0, 5).map((axis) => axis.name);
  const more = count > names.length ? ` and ${whole(count - names.length)} more` : "";
  const verb = count === 1 ? "presses" : "press";
  return el("span.warn", `${names.join(", ")}${more} ${verb} on a bound: a wider range may hold a better design.`);
}

function figure(colours, width, { axes, lines }) {
  const letters = Math.floor(width / axes.length / LETTER_PIXELS);
  const positions = axes.map((_, index) => index);
  const [best, ...others] = lines;
  const tone = (axis) => (axis.pressing ? colours.warn : colours.text);
  const ends = axes.flatMap((axis, x) => (axis.choices ? [] : boundLabels(axis, x, colours)));
  const choices = axes.flatMap((axis, x) => axis.labels.map(([y, label]) => choiceLabel(x, y, shorten(label, letters - 1), colours)));
  const pressed = positions.filter((x) => axes[x].pressing);
  const traces = [
    polylines(positions.map((x) => [[x, 0], [x, 1]]), { line: { color: colours.muted, width: 1 } }),
    polylines(others.map((line) => line.map((y, x) => [x, y])), {
      mode: axes.length > 1 ? "lines" : "markers",
      line: { color: colours.soft, width: 1 },
      opacity: 0.65,
    }),
    {
      x: pressed,
      y: pressed.map((x) => Number(axes[x].pressing === "high")),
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
    texts([...ends, ...axes.map((axis, x) => ({ x, y: -0.24, text: axisName(axis, letters), colour: tone(axis) }))]),
  ];
  const hidden = { visible: false, fixedrange: true };
  return {
    traces,
    layout: {
      height: 230,
      margin: { l: 0, r: 0, t: 0, b: 0 },
      showlegend: false,
      annotations: choices,
      xaxis: { ...hidden, range: [-0.5, axes.length - 0.5] },
      yaxis: { ...hidden, range: [-0.32, 1.18] },
    },
  };
}

function axisName({ name, log }, letters) {
  const scale = log && name.length + 6 <= letters ? " (log)" : "";
  return shorten(name, letters) + scale;
}

function boundLabels({ low, high, pressing: bound }, x, colours) {
  const colour = (side) => (bound === side ? colours.warn : colours.muted);
  return [
    { x, y: -0.11, text: number(low, 4), colour: colour("low") },
    { x, y: 1.11, text: number(high, 4), colour: colour("high") },
  ];
}

/** Above its place, and on a ground of its own, since lines pass there. */
function choiceLabel(x, y, label, colours) {
  return { x, y, text: plain(label), showarrow: false, yshift: 13, bgcolor: colours.panel, borderpad: 0 };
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

/** Many lines as one trace, which draws much faster than a trace for each. */
function polylines(lines, style) {
  const points = lines.flatMap((line) => [...line, [null, null]]);
  return { x: points.map(([x]) => x), y: points.map(([, y]) => y), mode: "lines", hoverinfo: "skip", ...style };
}
