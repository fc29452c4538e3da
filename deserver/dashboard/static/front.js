// The trade-off between several objectives. A click on a design picks it.

import { chooser } from "./asking.js";
import { axisTitle, chart, plain, polylines } from "./charts.js";
import { el, panel } from "./dom.js";
import { counted, number, shorten, whole, withUnit } from "./format.js";

export function front({ problem: { objectives }, pick }) {
  const plot = chart(scatterFigure, pick);
  const pairs = objectives.map(({ name }, index) => [index, name]);
  const [across, up] = ["Across", "Up"].map((label) => chooser(label, () => draw(shown)));
  across.offer(pairs);
  up.offer(pairs, 1);
  const tools = objectives.length > 2 && el("div.row", across.element, up.element);
  const box = panel("front", "The front", plot.element, tools || null);
  let shown;

  function draw(report) {
    shown = report;
    const axes = [across, up].map((each) => Number(each.value()));
    return report.front.size && plot.draw(report.front, objectives, axes, chosen(report));
  }
  return {
    element: box.element,
    draw,
    write({ front: { size, ids }, best }) {
      box.showEmpty(!size && (best ? "No result is feasible yet." : "No results yet."));
      box.say(
        `${counted(size, "design")} that no other beats in every objective`,
        ids.length < size ? `; ${whole(ids.length)} are drawn. ` : ". ",
        el("span.hint", "Click one to see it."),
      );
    },
  };
}

export function frontLines({ problem: { objectives }, pick }) {
  const plot = chart(linesFigure, pick);
  plot.element.style.minWidth = `${70 * objectives.length}px`;
  const box = panel("front-lines", "All objectives", el("div.sideways", plot.element));
  box.say("A line for each design on the front. The top of each axis is its best.");
  return {
    element: box.element,
    write: ({ front: { size } }) => (box.element.hidden = !size),
    draw: (report) => report.front.size && plot.draw(report.front, objectives, chosen(report)),
  };
}

function chosen({ picked, best }) {
  const { id, outputs } = picked ?? best;
  return { id, outputs };
}

function describe(id, values, objectives) {
  const lines = objectives.map(({ name }, at) => `${plain(name)} = ${number(values[at])}`);
  return [`Candidate ${id}`, ...lines].join("<br>");
}

function scatterFigure(colours, width, { ids, values, dominated }, objectives, axes, shown) {
  const [across, up] = axes;
  const dots = (name, rows, marker) => ({
    name,
    x: rows.map((row) => row[across]),
    y: rows.map((row) => row[up]),
    mode: "markers",
    marker,
    hoverinfo: "skip",
  });
  const ring = { color: colours.text, size: 15, symbol: "circle-open", line: { width: 2 } };
  const axis = (at) => {
    const { name, maximize } = objectives[at];
    // The designs that were displaced may lie far off, and must not squeeze the front.
    const all = values.map((row) => row[at]);
    const [low, high] = [Math.min(...all), Math.max(...all)];
    const room = 0.06 * (high - low);
    const range = room > 0 && Number.isFinite(room) ? [low - room, high + room] : undefined;
    return { title: axisTitle(name, ` (${maximize ? "higher" : "lower"} is better)`), range };
  };
  const traces = [
    dots("Displaced", dominated, { color: colours.muted, size: 4, opacity: 0.35 }),
    {
      ...dots("Front", values, { color: colours.accent, size: 7 }),
      customdata: ids,
      hoverinfo: "text",
      hovertext: ids.map((id, at) => describe(id, values[at], objectives)),
    },
    dots("Shown", [objectives.map(({ name }) => shown.outputs[name])], ring),
  ];
  return {
    traces: traces.filter((each) => each.x.length),
    layout: { height: 350, uirevision: axes.join(), xaxis: axis(across), yaxis: axis(up) },
  };
}

function linesFigure(colours, width, { ids, values }, objectives, shown) {
  const ends = objectives.map(({ maximize }, at) => {
    const all = values.map((row) => row[at]);
    const range = [Math.min(...all), Math.max(...all)];
    return maximize ? range : range.toReversed();
  });
  const line = (row) =>
    ends.map(([worst, best], x) => [x, worst === best ? 0.5 : (row[x] - worst) / (best - worst)]);
  const lines = values.map(line);
  const each = (item) => ids.flatMap((id, at) => [...objectives.map(() => item(id, at)), null]);
  const labels = ends.flatMap(([worst, best], x) => [
    [x, -0.09, number(worst, 4)],
    [x, 1.09, number(best, 4)],
  ]);
  const letters = Math.floor(width / objectives.length / 7);
  const posts = objectives.map((_, x) => [0, 1].map((y) => [x, y]));
  const traces = [
    polylines(posts, { line: { color: colours.muted, width: 1 } }),
    polylines(lines, {
      name: "Front",
      mode: "lines+markers",
      line: { color: colours.soft, width: 1 },
      marker: { color: colours.accent, size: 4 },
      opacity: 0.7,
      customdata: each((id) => id),
      hoverinfo: "text",
      hovertext: each((id, at) => describe(id, values[at], objectives)),
    }),
    polylines([line(objectives.map(({ name }) => shown.outputs[name]))], {
      name: "Shown",
      line: { color: colours.text, width: 2.5 },
    }),
    {
      x: labels.map(([x]) => x),
      y: labels.map(([, y]) => y),
      text: labels.map(([, , text]) => text),
      mode: "text",
      hoverinfo: "skip",
    },
  ];
  return {
    traces,
    layout: {
      height: 280,
      showlegend: false,
      xaxis: {
        range: [-0.4, objectives.length - 0.6],
        tickvals: objectives.map((_, x) => x),
        ticktext: objectives.map(({ name }) => plain(shorten(withUnit(name), letters))),
        tickangle: 0,
        showgrid: false,
        fixedrange: true,
      },
      yaxis: { visible: false, fixedrange: true, range: [-0.16, 1.16] },
    },
  };
}
