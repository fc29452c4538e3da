// A calibration: measured against simulated, the residuals, and how well each parameter is known.

import { chooser, loader, resultLink } from "./asking.js";
import { axisTitle, chart } from "./charts.js";
import { valueCell } from "./design.js";
import { badge, el, fill, panel, table } from "./dom.js";
import { counted, number, percent, whole, withUnit } from "./format.js";
import { parameterPairs } from "./pairs.js";

export function fit(context) {
  const { problem, ask } = context;
  const plot = chart(figure);
  const series = chooser("Series", draw);
  const box = panel("fit", "Measured and simulated", plot.element, series.element);
  const content = el("div.scroll");
  const remarks = el("div");
  const parameters = panel("parameters", "Parameters", [content, remarks]);
  const scores = el("div.scroll");
  const quality = panel("quality", "How well each series is matched", scores);
  const pairs = parameterPairs(problem);
  let shown;

  function draw() {
    const { count, at, band, holdout } = shown.series[series.value()];
    box.say(
      resultLink(context, shown.best.id, `Candidate ${shown.best.id}`),
      `, at ${counted(count, "observation")}.`,
      holdout && " This series was held out of the fit.",
      band && " The band shows how well the curve is known, without the measurements' noise.",
      at.length < count && ` The ${whole(at.length)} drawn are the worst of their neighbours.`,
    );
    return plot.draw(shown.series[series.value()]);
  }

  function row({ name, fixed }, index) {
    const [value, error] = [shown.best.x[index], shown.errors[index]];
    const isKnown = typeof error === "number" && !fixed;
    const share = isKnown && value !== 0 && percent(Math.abs(error / value));
    const isLoose = shown.undetermined.includes(name);
    return el(
      "tr",
      el("td.name", withUnit(name)),
      valueCell(value),
      el("td.number", isKnown ? `± ${number(error, 2)}` : isLoose ? "∞" : "–"),
      el("td.number", isKnown && span(shown.intervals[index])),
      el(
        "td",
        isLoose && badge("bad", "undetermined"),
        shown.on_bound.includes(name) && [" ", badge("warn", "on a bound")],
        el("span.muted", " ", fixed ? "fixed" : share),
      ),
    );
  }

  function show(found) {
    shown = found;
    parameters.element.hidden = box.showEmpty(!found && "No results yet.");
    quality.element.hidden = !found;
    if (!found) return pairs.show(null);
    series.offer(found.series.map((each, index) => [index, label(each)]));
    parameters.say(
      found.doubt
        ? el("span.warn", `These errors cannot be vouched for. ${found.doubt}`)
        : "The standard errors are estimated from the results near the best fit.",
    );
    const headings = ["Parameter", "Value>", "Error>", "95% interval>", ""];
    fill(content, table(headings, problem.variables.map(row)));
    fill(
      remarks,
      found.remarks.map((each) => el("p.note", each)),
    );
    quality.say("In each series' own units. NSE and KGE are 1 for an exact match.");
    fill(scores, table(["Series", "RMSE>", "Bias>", "NSE>", "KGE>"], found.series.map(qualityRow)));
    return Promise.all([draw(), pairs.show(found)]);
  }
  parameters.element.hidden = quality.element.hidden = true;
  const load = loader(box, () => ask("fit", {}), show);
  const parts = [box, parameters, pairs, quality].map((each) => each.element);
  return { element: el("div.parts", parts), load };
}

function label({ name, holdout }) {
  return holdout ? `${name} (held out)` : name;
}

/** An interval, with enough digits to tell its ends apart. */
function span([low, high]) {
  if (low === null || high === null) return "–";
  const ratio = Math.max(Math.abs(low), Math.abs(high)) / (high - low) || 1;
  const digits = Math.min(Math.max(Math.ceil(Math.log10(ratio)) + 2, 3), 15);
  return `${number(low, digits)} to ${number(high, digits)}`;
}

function qualityRow({ name, holdout, rmse, bias, nse, kge }) {
  return el(
    "tr",
    el("td.name", name, holdout && [" ", badge("warn", "held out")]),
    [rmse, bias, nse, kge].map((each) => el("td.number", each === null ? "–" : number(each, 3))),
  );
}

function figure(colours, width, series) {
  const { name, axis, at, measured, simulated, band, residuals, outliers } = series;
  const x =
    axis === "date" ? at.map((each) => new Date(1000 * each).toISOString().slice(0, -1)) : at;
  const residual = series.transform ? `Residual of ${series.transform}` : "Residual";
  const size = x.length > 200 ? 3 : 6;
  // Places that rise by a factor, as frequencies do.
  const isLog = axis === "place" && at[0] > 0 && at[at.length >> 1] < at.at(-1) / 8;
  return {
    traces: [
      band && {
        name: "95% band",
        x: [...x, ...x.toReversed()],
        y: [...band[0], ...band[1].toReversed()],
        mode: "lines",
        fill: "toself",
        fillcolor: colours.accent,
        opacity: 0.25,
        line: { width: 0 },
        hoverinfo: "skip",
      },
      { name: "Measured", x, y: measured, mode: "markers", marker: { color: colours.muted, size } },
      { name: "Simulated", x, y: simulated, mode: "lines", line: { color: colours.accent } },
      {
        name: "Residual",
        x,
        y: residuals,
        yaxis: "y2",
        mode: "markers",
        marker: { color: colours.warn, size },
      },
      outliers.length > 0 && {
        name: "Outlier",
        x: outliers.map((row) => x[row]),
        y: outliers.map((row) => measured[row]),
        mode: "markers",
        marker: { color: colours.bad, size: 10, symbol: "circle-open" },
      },
    ].filter(Boolean),
    layout: {
      height: 440,
      showlegend: true,
      uirevision: name,
      xaxis: {
        anchor: "y2",
        type: axis === "date" ? "date" : isLog ? "log" : "linear",
        title: axisTitle({ number: "Observation", date: "Time", place: "Measured at" }[axis]),
      },
      yaxis: { domain: [0.34, 1], title: axisTitle(name === "predictions" ? "Value" : name) },
      yaxis2: {
        domain: [0, 0.27],
        title: axisTitle(residual + (series.weighted ? " / sigma" : "")),
        gridcolor: colours.line,
        zerolinecolor: colours.muted,
        automargin: true,
        exponentformat: "e",
      },
    },
  };
}
