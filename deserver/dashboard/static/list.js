// The page that lists the sessions.

import { read } from "./api.js";
import { loadCharts } from "./charts.js";
import { badge, el, fill, meter, onChange, table } from "./dom.js";
import { ago, counted, number, whole } from "./format.js";
import { stateBadge } from "./summary.js";

const HEADINGS = ["Session", "State", "Progress", "Best>", "Failed>", "Pending>", "Last result>"];
const FEWEST_TO_FILTER = 10;

export function sessionList(refresh) {
  const filter = el("input", {
    type: "search",
    placeholder: "Filter by name",
    ariaLabel: "Filter by name",
    maxLength: 128,
    hidden: true,
    oninput: refresh,
  });
  const content = el("div");
  const draw = onChange((sessions, matching, part) => {
    filter.hidden = !part && matching < FEWEST_TO_FILTER;
    if (!sessions.length) return fill(content, part ? nothingMatches() : welcome());
    const more = matching - sessions.length;
    return fill(
      content,
      el("section.panel.scroll", { id: "sessions" }, table(HEADINGS, sessions.map(row))),
      more > 0 && el("p.note", `And ${whole(more)} more. Filter by name to find them.`),
    );
  });
  return {
    element: el("div", el("header.top", el("h1", "deserver"), filter), content),
    async refresh() {
      const part = filter.value.trim();
      const { data, now } = await read("sessions", { filter: part });
      const timed = data.sessions.map((each) => ({
        ...each,
        last: each.told_at === null ? "–" : ago(each.told_at, now),
      }));
      draw(timed, data.matching, part);
      if (timed.length) loadCharts(); // ready for the click that follows
    },
  };
}

function row(session) {
  const { name, evaluations, failures, best } = session;
  const state = session.ending ? "finished" : session.paused ? "paused" : "running";
  return el(
    "tr",
    el("td.name", el("a", { href: `#${name}` }, name)),
    el("td", stateBadge({ ...session, state })),
    el(
      "td.progress",
      `${whole(evaluations)} of ${whole(session.max_evaluations)}`,
      meter(evaluations / session.max_evaluations),
    ),
    el("td.number", best ? bestOf(best) : "–"),
    el(`td.number.${failures ? "bad" : ""}`, whole(failures)),
    el("td.number", whole(session.pending)),
    el("td.number", session.last),
  );
}

function bestOf({ front, value, unit, feasible, estimated }) {
  const doubt = !feasible && [badge("warn", "infeasible"), " "];
  if (front !== undefined) return doubt || `a front of ${counted(front, "design")}`;
  return [doubt, estimated ? `about ${number(value, 5)}` : number(value), unit && ` ${unit}`];
}

function nothingMatches() {
  return el("section.panel", el("p.empty", "No session has that in its name."));
}

function welcome() {
  return el(
    "section.panel.message",
    el("h1", "No sessions yet"),
    el("p", "A session appears here as soon as it is created. To optimize a simulator:"),
    el("pre", "deserver work problem.toml --server HOST:PORT"),
    el("p", "Or from Python:"),
    el(
      "pre",
      'client = deserver.connect("HOST:PORT")\n' +
        'session = client.create_session("demo", [(-5, 5)] * 10, max_evaluations=1000)',
    ),
    el("p.note", "HOST:PORT is the gRPC address that ", el("code", "deserver serve"), " printed."),
  );
}
