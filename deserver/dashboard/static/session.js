// All the views of one session, whether live or saved.

import { around } from "./around.js";
import { bestDesign } from "./best.js";
import { closeCharts } from "./charts.js";
import { againstInitial, againstSessions } from "./compare.js";
import { convergence, revisions } from "./convergence.js";
import { coordinates } from "./coordinates.js";
import { el, fill, onChange } from "./dom.js";
import { failures } from "./failures.js";
import { fit } from "./fit.js";
import { capital, counted, number, useUnits } from "./format.js";
import { front, frontLines } from "./front.js";
import { bestByCase, handover } from "./handover.js";
import { everyOutput, matters } from "./matters.js";
import { holdups, pending } from "./pending.js";
import { oneResult } from "./result.js";
import { resultTable } from "./results.js";
import { scatter } from "./scatter.js";
import { stateBadge, summary } from "./summary.js";
import { sweeps } from "./sweeps.js";
import { timeline } from "./timeline.js";
import { tolerances } from "./tolerances.js";
import { workers } from "./workers.js";

const WORK = [timeline, workers, failures, pending];

/** By its name in the address, each tab's title and views. One result's page has no title. */
function tabsOf({ objectives, limits, calibration, scatter: isScattered }) {
  const hasGoal = objectives.length > 0;
  const goals =
    objectives.length > 1
      ? [front, bestDesign, bestByCase, objectives.length > 2 && frontLines, convergence, revisions]
      : [convergence, bestDesign, bestByCase, revisions, coordinates];
  const first = [summary, holdups, ...(hasGoal ? goals : [revisions]), ...WORK];
  return {
    overview: ["Overview", first.filter(Boolean)],
    summary: ["Summary", [handover]],
    ...(calibration && { fit: ["Fit", [fit]] }),
    matters: ["What matters", [matters, everyOutput]],
    sweeps: ["Sweeps", [sweeps]],
    ...(hasGoal && { around: ["Around the best", [around]] }),
    ...((isScattered || limits.length > 0) && { tolerances: ["Tolerances", [tolerances]] }),
    results: ["Results", [resultTable, scatter]],
    ...(hasGoal && { compare: ["Compare", [againstSessions, againstInitial]] }),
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
  useUnits(problem.units);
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
    picked = await source.ask("design", { id }).catch(() => null);
    write(report, now);
    await draw();
  }

  function write(latest, time) {
    [report, now] = [latest, time];
    if (picked && !report.front.ids.includes(picked.id)) picked = null;
    const { failures: failed, evaluations } = report.session;
    writeTitle(report.session.name, settings(report.session, problem));
    element.classList.toggle("all-failed", !report.best && failed > 0 && failed === evaluations);
    writeState(report.session.state, report.session.ending);
    for (const view of overview.views) view.write({ ...report, picked }, now);
  }

  async function draw() {
    for (const view of overview.views) await view.draw?.({ ...report, picked }, now);
  }

  /** What a tab shows is replaced unasked only where it would be wrong. */
  async function load(isWanted) {
    const { retracted, ending } = report.session;
    const facts = [argument, retracted, Boolean(report.best), ending];
    const [tab, basis, latest] = [current, JSON.stringify(facts), progressOf(report)];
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
    // Other sessions move on unseen, so a comparison is always made anew.
    const isOld = name === "compare" || current.latest !== progressOf(report);
    if (isOld || current.element.querySelector(".unanswered")) {
      current.basis = null;
    }
  }

  return { element, write, draw, show, load: () => load(false), close: () => closeCharts(element) };
}

function progressOf(report) {
  return JSON.stringify([report?.session.runs, report?.best?.id]);
}

function settings(session, { objectives, calibration, cases }) {
  const target = session.target === null ? "" : `, target ${number(session.target)}`;
  const aims = objectives.map(
    ({ name, maximize }) =>
      `${maximize ? "maximizing" : "minimizing"}${name === "value" ? "" : ` ${name}`}`,
  );
  const aim = calibration ? "fitting measured data" : aims.join(", ") || "sampling, with no goal";
  return [
    `${capital(aim)}${target}`,
    counted(session.variables, "variable"),
    ...(cases ? [counted(cases, "case")] : []),
    `algorithm ${session.algorithm}`,
    `seed ${session.seed}`,
  ].join(" · ");
}
