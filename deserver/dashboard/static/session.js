// All the views of one session, whether live or saved.

import { bestDesign } from "./best.js";
import { closeCharts } from "./charts.js";
import { convergence } from "./convergence.js";
import { coordinates } from "./coordinates.js";
import { el, fill, onChange } from "./dom.js";
import { failures } from "./failures.js";
import { counted, number } from "./format.js";
import { pending } from "./pending.js";
import { stateBadge, summary } from "./summary.js";
import { timeline } from "./timeline.js";
import { workers } from "./workers.js";

const VIEWS = [convergence, bestDesign, coordinates, timeline, workers, failures, pending];

/** `write` fills in the text. `draw` follows with the charts, whose library loads later. */
export function sessionPage(home, tools) {
  const title = el("div.title");
  const tiles = summary();
  const views = VIEWS.map((view) => view());
  const element = el(
    "div",
    el("header.top", title, tools),
    tiles.element,
    el(
      "div.views",
      views.map((view) => view.element),
    ),
  );
  const state = el("span");
  const writeTitle = onChange((name, facts) =>
    fill(title, el("h1", el("span.home", home, " / "), name, " ", state), el("p.note", facts)),
  );
  const writeState = onChange((name, ending) => fill(state, stateBadge({ state: name, ending })));
  let shown;
  return {
    element,
    write(report, now) {
      shown = [report, now];
      writeTitle(report.session.name, settings(report.session));
      element.classList.toggle("all-failed", !report.best && report.session.failures > 0);
      writeState(report.session.state, report.session.ending);
      for (const view of [tiles, ...views]) view.write(report, now);
    },
    async draw() {
      for (const view of views) await view.draw?.(...shown);
    },
    close: () => closeCharts(element),
  };
}

function settings(session) {
  const target = session.target === null ? "" : `, target ${number(session.target)}`;
  return [
    `${session.maximize ? "Maximizing" : "Minimizing"}${target}`,
    counted(session.variables, "variable"),
    `algorithm ${session.algorithm}`,
    `seed ${session.seed}`,
  ].join(" · ");
}
