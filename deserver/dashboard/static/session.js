// All the views of one session, whether live or saved.

import { around } from "./around.js";
import { bestDesign } from "./best.js";
import { closeCharts } from "./charts.js";
import { againstInitial, againstSessions } from "./compare.js";
import { convergence } from "./convergence.js";
import { coordinates } from "./coordinates.js";
import { el, fill, onChange } from "./dom.js";
import { failures } from "./failures.js";
import { fit } from "./fit.js";
import { counted, number } from "./format.js";
import { front, frontLines } from "./front.js";
import { everyOutput, matters } from "./matters.js";
import { holdups, pending } from "./pending.js";
import { oneResult } from "./result.js";
import { resultTable } from "./results.js";
import { scatter } from "./scatter.js";
import { stateBadge, summary } from "./summary.js";
import { sweeps } from "./sweeps.js";
import { timeline } from "./timeline.js";
import { workers } from "./workers.js";

const WORK = [timeline, workers, failures, pending];

/** By its name in the address, each tab's title and views. One result's page has no title. */
function tabsOf({ objectives, calibration }) {
  const goals =
    objectives.length > 1
      ? [front, bestDesign, objectives.length > 2 && frontLines, convergence]
      : [convergence, bestDesign, coordinates];
  return {
    overview: ["Overview", [summary, holdups, ...goals, ...WORK].filter(Boolean)],
    ...(calibration && { fit: ["Fit", [fit]] }),
    matters: ["What matters", [matters, everyOutput]],
    sweeps: ["Sweeps", [sweeps]],
    around: ["Around the best", [around]],
    results: ["Results", [resultTable, scatter]],
    compare: ["Compare", [againstSessions, againstInitial]],
    result: [null, [oneResult]],
  };
}

/**
 * `write` fills in the text. `draw` follows with the charts, whose library loads later, and
 * `load` with the tab that `show` has opened.
 *
 * A view has an `element`. On the overview it follows each report, with `write` and `draw`.
 * Elsewhere it holds still, and asks the `source` when it is told to `load`.
 *
 * The source can `ask` for a view, and `open` a path such as "result/12". A live one can also
 * list `sessions`, and make a `button` that calls the server.
 */
export function sessionPage(home, tools, problem, source) {
  const title = el("div.title");
  const context = { ...source, problem, pick };
  const tabs = new Map(
    Object.entries(tabsOf(problem)).map(([name, [label, makers]]) => {
      const views = makers.map((make) => make(context));
      const onclick = () => source.open(name);
      const button = label && el("button", { role: "tab", onclick }, label);
      const parts = views.map((view) => view.element);
      return [name, { views, button, element: el(`div.views.${name}`, { hidden: true }, parts) }];
    }),
  );
  const update = el("button.link", { hidden: true, onclick: () => load(true) }, "Show new results");
  const buttons = [...tabs.values()].map((tab) => tab.button);
  const element = el(
    `div.${problem.objectives.length > 1 ? "several" : ""}`,
    el("header.top", title, tools),
    el("nav.tabs", el("div", { role: "tablist" }, buttons), update),
    [...tabs.values()].map((tab) => tab.element),
  );
  const state = el("span");
  const writeTitle = onChange((name, facts) =>
    fill(title, el("h1", el("span.home", home, " / "), name, " ", state), el("p.note", facts)),
  );
  const writeState = onChange((name, ending) => fill(state, stateBadge({ state: name, ending })));
  const overview = tabs.get("overview");
  let report, now, current, argument;
  let picked = null; // a member of the front

  async function pick(id) {
    picked = await source.ask("result", { id }).catch(() => null);
    write(report, now);
    await draw();
  }

  function write(latest, time) {
    [report, now] = [latest, time];
    if (picked && !report.front.ids.includes(picked.id)) picked = null;
    writeTitle(report.session.name, settings(report.session, problem));
    element.classList.toggle("all-failed", !report.best && report.session.failures > 0);
    writeState(report.session.state, report.session.ending);
    for (const view of overview.views) view.write({ ...report, picked }, now);
  }

  async function draw() {
    for (const view of overview.views) await view.draw?.({ ...report, picked }, now);
  }

  /** What a tab shows is replaced unasked only where it would be wrong. */
  async function load(isWanted) {
    const { evaluations, retracted } = report.session;
    const [tab, basis] = [current, JSON.stringify([argument, retracted, Boolean(report.best)])];
    const latest = JSON.stringify([evaluations, report.best?.id]);
    const isDue = tab !== overview && (isWanted || tab.basis !== basis);
    if (isDue) Object.assign(tab, { basis, latest });
    update.hidden = tab === overview || !tab.button || tab.latest === latest;
    if (isDue) await Promise.all(tab.views.map((view) => view.load(report, argument)));
  }

  function show(path) {
    const [name, given] = path.split("/");
    [current, argument] = [tabs.get(name) ?? overview, given];
    for (const tab of tabs.values()) {
      tab.element.hidden = tab !== current;
      const isOpen = tab === (current.button ? current : tabs.get("results"));
      if (tab.button) tab.button.ariaSelected = String(isOpen);
    }
    if (current.latest !== JSON.stringify([report?.session.evaluations, report?.best?.id])) {
      current.basis = null;
    }
  }

  return { element, write, draw, show, load: () => load(false), close: () => closeCharts(element) };
}

function settings(session, { objectives, calibration }) {
  const target = session.target === null ? "" : `, target ${number(session.target)}`;
  const aims = objectives.map(
    ({ name, maximize }) =>
      `${maximize ? "maximizing" : "minimizing"}${name === "value" ? "" : ` ${name}`}`,
  );
  const aim = calibration ? "fitting measured data" : aims.join(", ");
  return [
    `${aim[0].toUpperCase()}${aim.slice(1)}${target}`,
    counted(session.variables, "variable"),
    `algorithm ${session.algorithm}`,
    `seed ${session.seed}`,
  ].join(" · ");
}
