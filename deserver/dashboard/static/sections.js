// A model's estimate along one variable, or over two, through the best result.

import { chooser, loader } from "./asking.js";
import { axisTitle, chart, closeCharts, levelLines, plain, variableAxis } from "./charts.js";
import { el, fill, panel } from "./dom.js";
import { listed, number, shorten, withUnit } from "./format.js";

const SHADE = 0.16;

export function slices({ variables, objectives }) {
  const grid = el("div.slices");
  const box = panel("slices", "One variable at a time", grid);
  async function show(found, basis) {
    const drawn = found.variables.filter((each) => each.slice);
    if (box.showEmpty(!drawn.length && `No model to draw. ${found.fault}`)) return;
    box.say(
      `An estimate of ${withUnit(found.output)}, by ${basis}. The band is two standard errors wide on `,
      "each side, the dashed line is the chosen share, and red is where a limit or a rule breaks.",
    );
    const { value } = found;
    const aim = objectives.find(({ name }) => name === found.output);
    const signs = aim ? [aim.maximize ? -1 : 1] : [-1, 1];
    const levels = signs.map((sign) => value + sign * found.share * Math.abs(value));
    const plots = drawn.map(() => chart(sliceFigure));
    const figures = drawn.map(({ index, slice: { broken } }, at) => {
      const names = broken.map(([name]) => name);
      const breaks =
        names.length > 0 && el("span.bad", ` breaks ${listed(names, names.length, 3)}`);
      return el(
        "figure",
        el("figcaption", el("h3", withUnit(variables[index].name)), breaks),
        plots[at].element,
      );
    });
    closeCharts(grid);
    fill(grid, figures);
    for (const [at, { index, slice }] of drawn.entries()) {
      await plots[at].draw(variables[index], slice, [found.best.x[index], value], levels);
    }
  }
  return { element: box.element, show };
}

export function contour({ ask, problem: { variables } }) {
  const plot = chart(contourFigure);
  const [across, up] = ["Across", "Up"].map((label) => chooser(label, () => load()));
  const tools = el("div.row", across.element, up.element);
  const box = panel("contour", "Two variables", plot.element, tools);
  let around, output;
  const indices = () => [across, up].map((each) => Number(each.value()));

  async function askPair() {
    const [first, second] = indices().map((index) => variables[index].name);
    return first === second ? null : ask("contour", { output, across: first, up: second });
  }
  const load = loader(box, askPair, (grid) => {
    if (box.showEmpty(!grid && "Choose two different variables.", true)) return null;
    const best = indices().map((index) => around.best.x[index]);
    const pair = indices().map((index) => variables[index]);
    return plot.draw(pair, grid, best);
  });
  async function show(found, basis, asked) {
    [around, output] = [found, asked];
    const pairs = found.variables.map(({ index }) => [index, variables[index].name]);
    box.element.hidden = pairs.length < 2 || !found.variables[0].slice;
    if (box.element.hidden) return;
    across.offer(pairs);
    up.offer(pairs, 1);
    box.say(
      `An estimate of ${withUnit(found.output)}, by ${basis}. `,
      "Bluer is higher. The others are as in the best.",
    );
    await load();
  }
  return { element: box.element, show };
}

function sliceFigure(colours, width, variable, { axes, values, errors, broken }, best, levels) {
  const { axis, at } = variableAxis(variable, axes[0], width);
  const x = axes[0].map(at);
  const isDiscrete = x.length < 30;
  const [under, over] = [-2, 2].map((times) => values.map((y, i) => y + times * errors[i]));
  const area = (xs, ys, fillcolor, more) => ({
    x: xs,
    y: ys,
    mode: "none",
    fill: "toself",
    fillcolor,
    hoverinfo: "skip",
    ...more,
  });
  const isBroken = x.map((_, i) => broken.some(([, where]) => where[i]));
  const halfway = (i, j) => (x[i] + (x[j] ?? (variable.choices ? j : x[i]))) / 2;
  const stripes = x.flatMap((_, i) => {
    if (!isBroken[i] || isBroken[i - 1]) return [];
    const end = [...isBroken, false].indexOf(false, i) - 1;
    const [from, to] = [halfway(i, i - 1), halfway(end, end + 1)];
    const style = { name: `Broken ${i}`, yaxis: "y2", opacity: SHADE };
    return [area([from, from, to, to], [0, 1, 1, 0], colours.bad, style)];
  });
  const traces = [
    ...stripes,
    !variable.choices &&
      area([...x, ...x.toReversed()], [...under, ...over.toReversed()], colours.soft, {
        opacity: 0.45,
      }),
    ...levelLines(levels, x, colours.muted),
    {
      name: "Estimate",
      x,
      y: values,
      error_y: { visible: Boolean(variable.choices), array: errors.map((each) => 2 * each) },
      mode: variable.choices ? "markers" : isDiscrete ? "lines+markers" : "lines",
      line: { color: colours.accent, width: 2 },
      hovertemplate: "about %{y:.4~g} at %{x}<extra></extra>",
    },
    bestMark([at(best[0])], [best[1]], colours),
  ];
  return {
    traces: traces.filter(Boolean),
    layout: {
      height: 170,
      showlegend: false,
      xaxis: { ...axis, nticks: 5, fixedrange: true },
      yaxis: { nticks: 5, fixedrange: true },
      yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    },
  };
}

function contourFigure(colours, width, pair, { axes, values, broken }, best) {
  const [across, up] = pair.map((variable, i) => variableAxis(variable, axes[i], width));
  const [x, y] = [axes[0].map(across.at), axes[1].map(up.at)];
  const cells = x.flatMap((_, i) => y.map((_, j) => [i, j]));
  const marks = broken.map(([name, where], rank) => {
    const shown = cells.filter(([i, j]) => where[i][j]);
    return {
      name: `Breaks ${plain(shorten(name, 24))}`,
      x: shown.map(([i]) => x[i]),
      y: shown.map(([, j]) => y[j]),
      mode: "markers",
      marker: {
        color: colours.bad,
        size: 7,
        symbol: ["line-ne-open", "line-nw-open", "line-ns-open", "line-ew-open"][rank % 4],
      },
      hoverinfo: "skip",
    };
  });
  // Plotly's heat maps and colour bars set styles that the page's policy forbids.
  const colorscale = [
    [0, colours.panel],
    [1, colours.soft],
  ];
  const heights = cells.map(([i, j]) => values[i][j]);
  const tiles = {
    x: cells.map(([i]) => x[i]),
    y: cells.map(([, j]) => y[j]),
    mode: "markers",
    marker: { symbol: "square", size: 14, color: heights, colorscale },
    hoverinfo: "text",
    hovertext: heights.map((height) => `about ${number(height, 4)}`),
  };
  const lines = {
    type: "contour",
    x,
    y,
    z: values,
    transpose: true,
    ncontours: 14,
    contours: { showlabels: true, labelfont: { color: colours.text } },
    line: { color: colours.muted, width: 0.5 },
    colorscale,
    showscale: false,
    hovertemplate: "about %{z:.4~g}<extra></extra>",
  };
  const hasChoice = pair.some((each) => each.choices);
  const surface = { name: "Estimate", showlegend: false, ...(hasChoice ? tiles : lines) };
  return {
    traces: [surface, ...marks, bestMark([across.at(best[0])], [up.at(best[1])], colours)],
    layout: {
      height: 420,
      showlegend: true,
      uirevision: pair.map(({ name }) => name).join(),
      xaxis: { ...across.axis, title: axisTitle(pair[0].name), showgrid: false },
      yaxis: { ...up.axis, title: axisTitle(pair[1].name), showgrid: false },
    },
  };
}

function bestMark(x, y, colours) {
  const marker = { color: colours.text, size: 9, line: { color: colours.panel, width: 1.5 } };
  return { name: "Best", x, y, mode: "markers", marker, cliponaxis: false, hoverinfo: "name" };
}
