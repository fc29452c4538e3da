// How two fitted parameters depend on each other: their 95% ellipse, and a posterior's likely runs.

import { chooser } from "./asking.js";
import { axisTitle, chart } from "./charts.js";
import { el, panel } from "./dom.js";
import { number } from "./format.js";

const JOINT = 2.448 / 1.96; // a 95% region of two parameters, over the interval of one
const TURNS = Array.from({ length: 73 }, (_, step) => (step * Math.PI) / 36);

export function parameterPairs({ variables }) {
  const plot = chart(figure);
  const [across, up] = ["Across", "Up"].map((label) => chooser(label, draw));
  const tools = el("div.row", across.element, up.element);
  const box = panel("pairs", "Pairs of parameters", plot.element, tools);
  let shown;

  function side(index) {
    const { name, log } = variables[index];
    const [best, [low, high]] = [shown.best.x[index], shown.intervals[index]];
    const to = log ? Math.log : (each) => each;
    // A bound may have cut the interval on one side.
    const reach = JOINT * Math.max(to(high) - to(best), to(best) - to(low));
    const likely = shown.likely.map((x) => x[index]);
    return { name, log, best, reach, likely };
  }

  function draw() {
    const [first, second] = [across.value(), up.value()].map(Number);
    const correlation = shown.correlation[first][second];
    box.say(
      `Their correlation is ${number(correlation, 2)}. `,
      "The ellipse holds the pair with a chance of about 95%, if the model is linear that far.",
      shown.likely.length > 0 && " The dots are the posterior's runs that the data allow.",
    );
    return plot.draw(side(first), side(second), correlation);
  }

  /** It opens on the pair that is most strongly correlated. */
  function show(found) {
    shown = found;
    const rows = found?.correlation ?? [];
    const known = [...rows.keys()].filter((at) => rows[at][at] && found.intervals[at][0] !== null);
    box.element.hidden = known.length < 2;
    if (known.length < 2) return null;
    const pairs = known.flatMap((a, at) => known.slice(at + 1).map((b) => [a, b]));
    const strength = ([a, b]) => Math.abs(rows[a][b]);
    const usual = pairs.reduce((most, pair) => (strength(pair) > strength(most) ? pair : most));
    const names = known.map((at) => [at, variables[at].name]);
    across.offer(names, known.indexOf(usual[0]));
    up.offer(names, known.indexOf(usual[1]));
    return draw();
  }
  box.element.hidden = true;
  return { element: box.element, show };
}

function figure(colours, width, across, up, correlation) {
  const ring = ({ best, log, reach }, phase) =>
    TURNS.map((turn) => reach * Math.cos(turn + phase)).map((offset) =>
      log ? best * Math.exp(offset) : best + offset,
    );
  const axis = ({ name, log }) => ({ title: axisTitle(name), type: log ? "log" : "linear" });
  return {
    traces: [
      {
        name: "95% region",
        x: ring(across, 0),
        y: ring(up, Math.acos(correlation)),
        mode: "lines",
        fill: "toself",
        fillcolor: colours.soft,
        opacity: 0.5,
        line: { color: colours.accent, width: 1 },
        hoverinfo: "skip",
      },
      {
        name: "Posterior's runs",
        x: across.likely,
        y: up.likely,
        mode: "markers",
        marker: { color: colours.muted, size: 4 },
      },
      {
        name: "Best fit",
        x: [across.best],
        y: [up.best],
        mode: "markers",
        marker: { color: colours.accent, size: 9 },
      },
    ],
    layout: {
      height: 340,
      showlegend: true,
      uirevision: JSON.stringify([across.name, up.name]),
      xaxis: axis(across),
      yaxis: axis(up),
    },
  };
}
