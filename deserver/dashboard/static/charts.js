// What all charts share. They are SVG: Plotly's WebGL traces need eval, which the page forbids.

import { el, fill } from "./dom.js";
import { number, shorten, withUnit } from "./format.js";

const CONFIG = {
  displaylogo: false,
  modeBarButtons: [["toImage", "autoScale2d"]],
  doubleClick: "autosize",
  showTips: false,
  toImageButtonOptions: { format: "svg" },
};
const COLOURS = ["text", "muted", "line", "panel", "accent", "soft", "good", "warn", "bad"];
const WIDE_PIXELS = 600;
const TICK_PIXELS = 65;
const dark = matchMedia("(prefers-color-scheme: dark)");
const closers = new WeakMap();

let loading = null;

/** Whether the server answered. Without the extra, its script is empty. */
export function loadCharts() {
  const src = "dashboard/plotly.min.js";
  loading ??= new Promise((resolve) => {
    function onerror() {
      loading = null;
      resolve(false);
    }
    document.head.append(el("script", { src, onload: () => resolve(true), onerror }));
  });
  return loading;
}

/** Users' text for Plotly, which reads tags and entities in every label. */
export function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

export function axisTitle(name, remark = "") {
  return { text: plain(withUnit(name, shorten(name, 40))) + remark, standoff: 8 };
}

/** An `axis` for a variable, and the place `at` which a value lies. A choice needs its labels. */
export function variableAxis({ choices, log }, values, width) {
  if (!choices) {
    const at = (value) => (typeof value === "number" ? value : null);
    return { axis: log ? logAxis(values.map(at), width) : { type: "linear" }, at };
  }
  const labels = values.filter((each) => each !== null);
  const letters = Math.min(Math.max(Math.floor(width / labels.length / 8), 6), 20);
  const axis = {
    type: "linear",
    range: [-0.5, labels.length - 0.5],
    tickvals: labels.map((_, index) => index),
    ticktext: labels.map((label) => plain(shorten(label, letters))),
  };
  return { axis, at: (label) => (label === null ? null : labels.indexOf(label)) };
}

/** On a narrow chart Plotly's own ticks overprint each other, so few round ones are chosen. */
function logAxis(values, width) {
  const axis = { type: "log", minorloglabels: "complete" };
  const positive = values.filter((each) => each > 0);
  const [low, high] = [Math.min(...positive), Math.max(...positive)];
  if (width > WIDE_PIXELS || !(low < high)) return axis;
  const first = Math.floor(Math.log10(low));
  const powers = Array.from({ length: Math.ceil(Math.log10(high)) - first + 1 }, (_, i) => first + i);
  const ticksAt = (digits) =>
    powers
      .flatMap((power) => digits.map((digit) => Number(`${digit}e${power}`)))
      .filter((each) => each >= low * (1 - 1e-9) && each <= high * (1 + 1e-9));
  const ticks = [[1], [1, 3], [1, 2, 5]].map(ticksAt).find((each) => each.length > 2) ?? [low, high];
  const every = Math.ceil(ticks.length / Math.max(Math.floor(width / TICK_PIXELS), 2));
  const tickvals = ticks.filter((_, at) => at % every === 0);
  return { ...axis, tickvals, ticktext: tickvals.map((each) => number(each, 3)), tickangle: 0 };
}

/** A dashed line across a chart, where its "x" or "y" has this value. */
export function ruler(axis, value, color) {
  const other = axis === "x" ? "y" : "x";
  return {
    type: "line",
    [`${axis}0`]: value,
    [`${axis}1`]: value,
    [`${other}ref`]: "paper",
    [`${other}0`]: 0,
    [`${other}1`]: 1,
    line: { color, width: 1.5, dash: "dash" },
  };
}

/** Many lines as one trace, which draws much faster than a trace for each. */
export function polylines(lines, style) {
  const points = lines.flatMap((line) => [...line, [null, null]]);
  return {
    x: points.map(([x]) => x),
    y: points.map(([, y]) => y),
    mode: "lines",
    hoverinfo: "skip",
    ...style,
  };
}

/**
 * A chart whose `figure(colours, width, ...data)` is drawn anew when any of those changes.
 * A zoom and hidden traces last while the layout's `uirevision` stays the same. A click on a point
 * gives its `customdata` to `onPick`.
 */
export function chart(figure, onPick = null) {
  const element = el("div.chart");
  let data = null;
  let drawn = null;
  let zoom = {}; // by axis. Plotly would forget it whenever the figure's own range grows.

  function onRelayout(change) {
    for (const axis of ["xaxis", "yaxis"]) {
      if (`${axis}.range[0]` in change || `${axis}.range[1]` in change) {
        zoom[axis] = [...element.layout[axis].range];
      }
    }
    if (change["xaxis.autorange"]) {
      [zoom, drawn] = [{}, null];
      redraw();
    }
  }

  async function redraw() {
    const width = element.clientWidth;
    const key = JSON.stringify([dark.matches, width, data]);
    if (!data || !width || key === drawn) return;
    drawn = key;
    if (!window.Plotly) {
      fill(
        element,
        el("p.empty", "Charts need plotly on the server: ", el("code", 'pip install ".[plot]"')),
      );
      return;
    }
    const colours = readColours();
    const { traces, layout } = figure(colours, width, ...data);
    if (layout.uirevision !== element.layout?.uirevision) zoom = {};
    for (const [axis, range] of Object.entries(zoom)) layout[axis].range = [...range];
    // Plotly uses it in selectors.
    for (const trace of traces)
      trace.uid = trace.name?.replace(/\W/g, (c) => `-${c.charCodeAt(0)}`);
    const isNew = !element.layout;
    await Plotly.react(element, traces, themed({ width, ...layout }, colours), CONFIG);
    if (isNew) element.on?.("plotly_relayout", onRelayout);
    if (isNew && onPick) element.on?.("plotly_click", ({ points }) => onPick(points[0].customdata));
  }

  const observer = new ResizeObserver(() => requestAnimationFrame(redraw));
  observer.observe(element);
  dark.addEventListener("change", redraw);
  closers.set(element, () => {
    observer.disconnect();
    dark.removeEventListener("change", redraw);
    window.Plotly?.purge(element);
  });
  return {
    element,
    draw(...latest) {
      data = latest;
      return redraw();
    },
  };
}

export function closeCharts(container) {
  for (const element of container.querySelectorAll(".chart")) closers.get(element)();
}

function readColours() {
  const style = getComputedStyle(document.documentElement);
  return Object.fromEntries(
    COLOURS.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
  );
}

function themed(layout, colours) {
  const axis = { gridcolor: colours.line, zeroline: false, automargin: true, exponentformat: "e" };
  return {
    paper_bgcolor: colours.panel,
    plot_bgcolor: colours.panel,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colours.muted },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
    hoverlabel: {
      bgcolor: colours.panel,
      bordercolor: colours.muted,
      font: { color: colours.text },
      align: "left",
    },
    modebar: { bgcolor: colours.panel, color: colours.muted, activecolor: colours.text },
    ...layout,
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
  };
}

/** A dashed trace at each level, from the first of `x` to the last. */
export function levelLines(levels, x, color) {
  return levels.map((level) => ({
    x: [x[0], x.at(-1)],
    y: [level, level],
    mode: "lines",
    line: { color, width: 1, dash: "dash" },
    hoverinfo: "skip",
  }));
}
