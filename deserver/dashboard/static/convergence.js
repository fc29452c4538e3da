// The best value so far, over the results from which it came.

import { axisTitle, chart, plain, ruler } from "./charts.js";
import { el, fill, onChange, panel } from "./dom.js";
import { counted, shorten, whole } from "./format.js";

const HOVER = "%{y:.8~g} at evaluation %{x:,}<extra></extra>";
const SHOWN_SHARE = 0.8; // of the results: a few wild values must not flatten the curve

/** The changes of the problem, numbered as on the chart. It takes no room while there are none. */
export function revisions() {
  const list = el("ol");
  const box = panel("revisions", "Revisions", el("div.scroll", list));
  box.say("Every run is judged by the present problem. Those that it excludes are not drawn.");
  const item = ({ evaluations, changes }) =>
    el("li", el("span.muted", `After ${counted(evaluations, "evaluation")}: `), changes.join("; "));
  const draw = onChange((all) => {
    box.element.hidden = !all.length;
    fill(list, all.map(item));
  });
  return { element: box.element, write: (report) => draw(report.revisions) };
}

export function convergence({ problem }) {
  const plot = chart(figure);
  const log = el("option", { value: "log" }, "Log scale");
  const scale = el(
    "select",
    { ariaLabel: "Scale" },
    el("option", { value: "linear" }, "Linear scale"),
    log,
    el("option", { value: "gap" }, "Distance to the best"),
  );
  const box = panel("convergence", "Convergence", plot.element, scale);
  let shown;
  let isChosen = false;

  function draw() {
    const { convergence: series, session, best } = shown;
    const curve = series.best.x.length ? series.best : series.least_violating;
    const maximize = session.maximize || series.measure === "hypervolume";
    const { evaluations, target } = session;
    const objective = problem.calibration ? "sum of squares" : problem.objectives[0].name;
    const name = series.measure === "hypervolume" ? "hypervolume" : objective;
    const facts = { evaluations, maximize, target, name, best: curve.y.at(-1) };
    facts.revisions = shown.revisions.map(({ x, changes }) => ({ x, changes }));
    return best && curve.x.length && plot.draw(series, facts, scale.value);
  }
  function write(report) {
    shown = report;
    const { stride, has_log: hasLog, scale: suited, measure } = report.convergence;
    log.disabled = !hasLog;
    if (!isChosen || (scale.value === "log" && !hasLog)) scale.value = suited;
    const lack = measure === "unmeasured" && 'The hypervolume needs moocore: pip install ".[plot]"';
    box.showEmpty(report.best ? lack : noBest(report.session));
    box.say(
      measure === "hypervolume" && "The hypervolume: how much of the front's box is dominated. ",
      report.session.retracted > 0 &&
        `${counted(report.session.retracted, "retracted result")} left out. `,
      stride > 1 && measure === "value"
        ? `One result in ${whole(stride)} is drawn.`
        : el("span.hint", "Drag to zoom; double-click to return."),
      scale.value === "log" &&
        report.best?.value === 0 &&
        " The best value, 0, has no place on a log scale.",
    );
  }
  scale.onchange = () => {
    isChosen = true;
    write(shown);
    draw();
  };
  return { element: box.element, write, draw };
}

function noBest({ evaluations, failures }) {
  return evaluations > failures ? "No design has a result that counts yet." : "No results yet.";
}

function figure(colours, width, series, facts, scale) {
  const isLog = scale !== "linear";
  const height = (value) => {
    const y = scale === "gap" ? Math.abs(value - facts.best) : value;
    return Number.isFinite(y) && (y > 0 || !isLog) ? y : null;
  };
  const trace = (name, { x, y }, style) => ({
    name,
    x,
    y: y.map(height),
    hovertemplate: HOVER,
    ...style,
  });
  const dots = (name, points, marker) => trace(name, points, { mode: "markers", marker });
  const steps = (name, points, end, line) =>
    trace(name, extended(points, end), {
      mode: "lines",
      line: { shape: "hv", width: 2.5, ...line },
    });

  const curve = series.best.x.length ? series.best : series.least_violating;
  const results = series.best.x.length ? series.feasible : series.infeasible;
  const range = fitted([...curve.y, ...betterPart(results.y, facts.maximize)].map(height), isLog);
  const latest = { x: [curve.x.at(-1)], y: [curve.y.at(-1)] };
  const traces = [
    dots("Infeasible", series.infeasible, {
      color: colours.warn,
      size: 4,
      opacity: 0.45,
      symbol: "circle-open",
    }),
    dots(series.infeasible.x.length ? "Feasible" : "Result", series.feasible, {
      color: colours.soft,
      size: 4,
      opacity: 0.8,
    }),
    dots("Added", series.added, { color: colours.good, size: 7, symbol: "diamond" }),
    failureTicks(series.failed, colours),
    steps("Least infeasible", series.least_violating, series.best.x[0] ?? facts.evaluations, {
      color: colours.warn,
      dash: "dot",
    }),
    steps("Best so far", series.best, facts.evaluations, { color: colours.accent }),
    { ...dots("Best", latest, { color: colours.accent, size: 9 }), showlegend: false },
  ];
  if (facts.target !== null && scale !== "gap" && isWithin(range, height(facts.target), isLog)) {
    const level = { x: [0], y: [facts.target] };
    traces.push(
      steps("Target", level, facts.evaluations, { color: colours.good, dash: "dash", width: 1.5 }),
    );
  }
  traces.push(revisionMarks(facts.revisions, colours));
  const end = Math.max(facts.evaluations, 5);
  return {
    traces: traces.filter((each) => each.x.length),
    layout: {
      height: 330,
      margin: { l: 10, r: 26, t: 10, b: 10 },
      uirevision: scale,
      showlegend: true,
      shapes: facts.revisions.map(({ x }) => ruler("x", x, colours.muted)),
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "reversed" },
      xaxis: {
        title: { text: "Evaluations", standoff: 8 },
        range: [-0.01 * end, 1.015 * end],
        tickformat: ",d",
      },
      yaxis: {
        title: axisTitle(facts.name, scale === "gap" ? ", from the best" : ""),
        type: isLog ? "log" : "linear",
        range,
        minorloglabels: "complete",
        nticks: 7,
      },
      yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    },
  };
}

function extended({ x, y }, end) {
  return x.length ? { x: [...x, end], y: [...y, y.at(-1)] } : { x, y };
}

function betterPart(values, maximize) {
  const sorted = values.toSorted((a, b) => (maximize ? b - a : a - b));
  return sorted.slice(0, Math.ceil(SHOWN_SHARE * sorted.length));
}

/** A range that holds the heights, with room below for the failures; none if they are equal. */
function fitted(heights, isLog) {
  const known = heights.filter((y) => y !== null).map((y) => (isLog ? Math.log10(y) : y));
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const range = [low - 0.1 * (high - low), high + 0.05 * (high - low)];
  return low < high && range.every(Number.isFinite) ? range : undefined;
}

function isWithin(range, y, isLog) {
  const place = isLog ? Math.log10(y) : y;
  return !range || (range[0] <= place && place <= range[1]);
}

function revisionMarks(all, colours) {
  const line = (change) => plain(shorten(change, 80));
  return {
    name: "Revision",
    x: all.map(({ x }) => x),
    y: all.map(() => 0.95),
    yaxis: "y2",
    mode: "markers+text",
    text: all.map((_, at) => String(at + 1)),
    textfont: { color: colours.panel, size: 11 },
    marker: { size: 17, color: colours.muted },
    hoverinfo: "text",
    hovertext: all.map(({ changes }) => changes.slice(0, 8).map(line).join("<br>")),
    showlegend: false,
  };
}

function failureTicks(numbers, colours) {
  return {
    name: "Failed",
    x: numbers,
    y: numbers.map(() => 0.02),
    yaxis: "y2",
    mode: "markers",
    marker: { symbol: "line-ns-open", size: 8, color: colours.bad },
    hovertemplate: "Evaluation %{x:,} failed<extra></extra>",
  };
}
