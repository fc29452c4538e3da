// What each worker did lately: a bar from each ask to its result.

import { chart, plain } from "./charts.js";
import { panel } from "./dom.js";
import { counted, duration, shorten, workerName } from "./format.js";

const ROW_SHARE = 0.8; // the rest is the gap between two workers

export function timeline() {
  const plot = chart(figure);
  const box = panel("timeline", "Timeline", plot.element);
  return {
    element: box.element,
    write({ timeline: rows, workers }) {
      box.showEmpty(!rows.length && "No worker has had a candidate yet.");
      const part =
        rows.length < workers.count
          ? ` of ${rows.length} of ${counted(workers.count, "worker")}`
          : "";
      box.say(`The latest evaluations${part}, each from its ask to its result.`);
    },
    draw({ timeline: rows, session }, now) {
      return rows.length && plot.draw(rows, timeSpan(rows, session, now));
    },
  };
}

/** From the first finished bar. While some are pending it ends now, in steps worth a redraw. */
function timeSpan(rows, session, now) {
  const bars = rows.flatMap((row) => row.bars);
  const finished = bars.filter((bar) => bar.end !== null);
  const start = Math.min(...(finished.length ? finished : bars).map((bar) => bar.start));
  const latest = Math.max(...bars.map((bar) => bar.end ?? bar.start));
  if (session.ending || finished.length === bars.length)
    return [start, Math.max(latest, start + 0.001)];
  const step = 2 ** Math.floor(Math.log2(Math.max(now - start, 1) / 100));
  return [start, Math.max(latest, Math.ceil(now / step) * step)];
}

function figure(colours, width, rows, [start, end]) {
  const pixel = (end - start) / width;
  const bars = rows.flatMap((row, index) =>
    row.bars.map((bar) => ({
      ...bar,
      seconds: (bar.end ?? end) - bar.start,
      thickness: ROW_SHARE / row.lanes,
      y: index + ROW_SHARE * ((bar.lane + 0.5) / row.lanes - 0.5),
    })),
  );
  const trace = (name, color, shown) => ({
    name,
    type: "bar",
    orientation: "h",
    base: shown.map((bar) => localTime(bar.start)),
    // A hair short, so that bars stand apart; and never too thin to see.
    x: shown.map((bar) => 1000 * Math.max(bar.seconds - 1.5 * pixel, 2 * pixel)),
    y: shown.map((bar) => bar.y),
    width: shown.map((bar) => 0.85 * bar.thickness),
    marker: { color, line: { width: 0 } },
    hoverinfo: "text",
    hovertext: shown.map(describe),
  });
  const traces = [
    trace(
      "Succeeded",
      colours.soft,
      bars.filter((bar) => bar.end !== null && !bar.failed),
    ),
    trace(
      "Failed",
      colours.bad,
      bars.filter((bar) => bar.failed),
    ),
    trace(
      "Pending",
      colours.accent,
      bars.filter((bar) => bar.end === null),
    ),
  ];
  const lanes = Math.max(...rows.map((row) => row.lanes));
  const rowPixels = Math.min(20 + 8 * lanes, Math.max(20, 260 / rows.length));
  return {
    traces: traces.filter((each) => each.y.length),
    layout: {
      height: 70 + Math.max(rowPixels * rows.length, 66),
      margin: { l: 10, r: 10, t: 28, b: 42 },
      uirevision: true,
      barmode: "overlay",
      showlegend: true,
      xaxis: {
        type: "date",
        range: [localTime(start), localTime(end + 3 * pixel)],
        nticks: Math.floor(width / 110),
        tickangle: 0,
      },
      yaxis: {
        range: [rows.length - 0.5, -0.5],
        tickvals: rows.map((_, index) => index),
        ticktext: rows.map((row) => plain(shorten(workerName(row.name), width < 500 ? 12 : 24))),
        ticklabelstandoff: 6,
        showgrid: false,
        fixedrange: true,
      },
    },
  };
}

function describe({ id, count, failed, cause, seconds, end }) {
  const what = count > 1 ? counted(count, "candidate") : `Candidate ${id}`;
  const time = `${what}: ${end === null ? "out for " : ""}${duration(seconds)}`;
  return failed
    ? `${time}<br>${count > 1 ? `${failed} failed: ` : ""}${plain(shorten(cause, 80))}`
    : time;
}

/** Plotly knows no time zones, and shows a date as it is written. */
function localTime(seconds) {
  const offset = new Date(1000 * seconds).getTimezoneOffset();
  return new Date(1000 * seconds - 60_000 * offset).toISOString().slice(0, -1);
}
