// The latest verification: the share of random parts that work, and each output's spread.

import { loader } from "./asking.js";
import { axisTitle, chart, closeCharts, ruler } from "./charts.js";
import { limitText, valueCell } from "./design.js";
import { el, fill, panel, table } from "./dom.js";
import { counted, listed, number, sharePercent, whole, withUnit } from "./format.js";

const HEADINGS = ["Output", "Limit", "Met by>", "Mean>", "Deviation>", "Mostly from"];

const tenths = (share) => `${(100 * share).toFixed(1)}%`;

export function tolerances({ ask, problem }) {
  const [verdict, figures, grid] = [el("div"), el("div.sideways.foot"), el("div.slices.foot")];
  const box = panel("tolerances", "How many built parts work", [verdict, figures, grid]);
  const lack = problem.scatter
    ? "Nothing is verified yet, so the best design's margins come from a model alone."
    : "Nothing is verified yet. A design on its limits has no margin.";

  async function show(found) {
    const advice = [`${lack} `, el("code", "deserver verify"), " measures how many parts work."];
    if (box.showEmpty(!found && advice)) return;
    const { share, parts, failures, interval, tighten, outputs, left_out: others } = found;
    const point = found.params.map(([name, value]) => `${name} = ${number(value)}`);
    box.say(
      "Measured by runs of random parts, at ",
      found.of_best
        ? "the best design."
        : el("span.warn", `${listed(point, point.length, 16)}, which is not the best design.`),
    );
    fill(
      verdict,
      el("p.headline", tenths(share)),
      el(
        "p",
        `of ${counted(parts, "part")} meet every limit `,
        `(95% interval: ${interval.map(tenths).join(" to ")}).`,
        failures > 0 && ` ${whole(failures)} had a run that failed, and count as not working.`,
        tighten && [" ", el("strong.warn", `Tighten the tolerance of ${tighten} first.`)],
      ),
    );
    fill(
      figures,
      table(HEADINGS, outputs.map(row)),
      others.length > 0 && el("p.note", `Only in the Summary: ${listed(others, others.length, 8)}.`),
    );
    const drawn = outputs.filter((each) => each.histogram);
    const plots = drawn.map(() => chart(histogramFigure));
    closeCharts(grid);
    fill(
      grid,
      plots.map((plot) => el("figure", plot.element)),
    );
    for (const [at, each] of drawn.entries()) await plots[at].draw(each.name, each.histogram);
  }

  function row({ name, share, mean, sd, causes }) {
    const limit = problem.limits.find((each) => each.name === name);
    return el(
      "tr",
      el("td.name", withUnit(name)),
      el("td.place", limit && limitText(limit)),
      el(`td.number.${share !== null && share < 1 ? "warn" : ""}`, share !== null && tenths(share)),
      valueCell(mean),
      el("td.number", sd !== null && number(sd, 2)),
      el("td.name", causes.map(([cause, part]) => `${cause} (${sharePercent(part)})`).join(", ")),
    );
  }
  return { element: box.element, load: loader(box, () => ask("verification", {}), show) };
}

function histogramFigure(colours, _, name, { centres, width, met, broken, limits }) {
  const bars = (title, y, color) => ({
    name: title,
    type: "bar",
    x: centres,
    y,
    width: 0.92 * width,
    marker: { color },
    hovertemplate: "%{y} near %{x:.4~g}<extra></extra>",
  });
  const ends = [centres[0], centres.at(-1), ...limits];
  const range = [Math.min(...ends) - width, Math.max(...ends) + width];
  return {
    traces: [bars("Met", met, colours.soft), bars("Broken", broken, colours.bad)],
    layout: {
      height: 210,
      barmode: "stack",
      showlegend: false,
      shapes: limits.map((limit) => ruler("x", limit, colours.bad)),
      xaxis: { title: axisTitle(name), range, nticks: 5, fixedrange: true },
      yaxis: { title: { text: "Parts", standoff: 4 }, nticks: 5, fixedrange: true },
    },
  };
}
