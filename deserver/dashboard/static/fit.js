// A calibration: measured against simulated, the residuals, and how well each parameter is known.

import { chooser, loader, resultLink } from "./asking.js";
import { axisTitle, chart } from "./charts.js";
import { valueCell } from "./design.js";
import { badge, el, fill, panel, table } from "./dom.js";
import { counted, number, percent, whole } from "./format.js";

export function fit(context) {
  const { problem, ask } = context;
  const plot = chart(figure);
  const series = chooser("Series", draw);
  const box = panel("fit", "Measured and simulated", plot.element, series.element);
  const content = el("div.scroll");
  const parameters = panel("parameters", "Parameters", content);
  let shown;

  function draw() {
    const { count, at, rms, weighted } = shown.series[series.value()];
    box.say(
      resultLink(context, shown.best.id, `Candidate ${shown.best.id}`),
      `, at ${counted(count, "observation")}. The residuals' root mean square is ${number(rms, 3)}`,
      weighted ? " sigma." : ".",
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
      el("td.name", name),
      valueCell(value),
      el("td.number", isKnown ? `± ${number(error, 2)}` : isLoose ? "∞" : "–"),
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
    if (!found) return null;
    series.offer(found.series.map(({ name }, index) => [index, name]));
    parameters.say(
      found.doubt
        ? el("span.warn", `These errors cannot be vouched for. ${found.doubt}`)
        : "The standard errors are estimated from the results near the best fit.",
    );
    fill(content, table(["Parameter", "Value>", "Error>", ""], problem.variables.map(row)));
    return draw();
  }
  parameters.element.hidden = true;
  const load = loader(box, () => ask("fit", {}), show);
  return { element: el("div.parts", box.element, parameters.element), load };
}

function figure(colours, width, { name, axis, at, measured, simulated, residuals, weighted }) {
  const x =
    axis === "date" ? at.map((each) => new Date(1000 * each).toISOString().slice(0, -1)) : at;
  const size = x.length > 200 ? 3 : 6;
  // Places that rise by a factor, as frequencies do.
  const isLog = axis === "place" && at[0] > 0 && at[at.length >> 1] < at.at(-1) / 8;
  return {
    traces: [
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
    ],
    layout: {
      height: 440,
      showlegend: true,
      uirevision: name,
      xaxis: {
        anchor: "y2",
        type: axis === "date" ? "date" : isLog ? "log" : "linear",
        title: axis === "number" ? axisTitle("Observation") : undefined,
      },
      yaxis: { domain: [0.34, 1], title: axisTitle(name === "predictions" ? "Value" : name) },
      yaxis2: {
        domain: [0, 0.27],
        title: axisTitle(weighted ? "Residual / sigma" : "Residual"),
        gridcolor: colours.line,
        zerolinecolor: colours.muted,
        automargin: true,
        exponentformat: "e",
      },
    },
  };
}
