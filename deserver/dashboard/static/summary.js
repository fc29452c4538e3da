// The four answers at the top of a session's page.

import { badge, el, fill, meter, onChange } from "./dom.js";
import {
  ago,
  counted,
  duration,
  listed,
  number,
  percent,
  portion,
  unitOf,
  whole,
  workerName,
} from "./format.js";
import { isOverdue } from "./pending.js";

const ENDINGS = {
  budget: "Budget spent",
  target: "Target reached",
  exhausted: "Every point tried",
  sampled: "Sampled",
};

export function stateBadge({ state, ending }) {
  if (state === "finished") return badge("plain", ENDINGS[ending] ?? "Finished");
  return state === "paused" ? badge("warn", "Paused") : badge("good", "Running");
}

export function summary({ problem }) {
  const first = problem.objectives.length ? { best, trend } : { sampled };
  const tiles = Object.entries({ ...first, progress, health }).map(([name, answer]) => {
    const element = el("section.tile", { id: `tile-${name}` });
    const draw = onChange(({ question, tone = "", headline, detail, share }) => {
      const bar = share !== undefined && meter(share);
      fill(
        element,
        el("h2", question),
        el(`p.headline.${tone}`, headline),
        bar,
        el("p.note", detail),
      );
    });
    return { element, answer, draw };
  });
  return {
    element: el(
      "div.tiles",
      tiles.map((tile) => tile.element),
    ),
    write: (report, now) => tiles.forEach((tile) => tile.draw(tile.answer(report, now))),
  };
}

function sampled({ session: { runs } }) {
  const detail = "There is no goal, so no design is best.";
  return { question: "Sampled", headline: counted(runs, "run"), detail };
}

function best({ session, problem, best: result, front, estimate }) {
  const what = problem.calibration ? "sum of squares" : problem.objectives[0].name;
  const question = front
    ? "The front"
    : `Best ${what} (${session.maximize ? "highest" : "lowest"})`;
  if (!result && session.runs - session.retracted > session.failures) {
    const detail = "No design has a whole result that counts.";
    return { question, tone: "muted", headline: "None yet", detail };
  }
  if (!result) {
    return session.failures
      ? {
          question,
          tone: "bad",
          headline: "All failed",
          detail: "No evaluation has given a value.",
        }
      : { question, tone: "muted", headline: "None yet", detail: "No result has come in." };
  }
  if (front?.size) {
    const detail = problem.objectives.slice(0, 3).map(({ name }, at) => {
      const all = front.values.map((row) => row[at]);
      return `${name}: ${number(Math.min(...all), 4)} to ${number(Math.max(...all), 4)}${unitOf(name)}`;
    });
    return { question, headline: counted(front.size, "design"), detail: detail.join("\n") };
  }
  if (estimate?.feasible) {
    const error = typeof estimate.error === "number" ? number(estimate.error, 2) : "unknown";
    return {
      question: `Estimated ${what} (${session.maximize ? "highest" : "lowest"})`,
      headline: number(estimate.value, 5) + unitOf(what),
      detail: `Standard error ${error}.\nThe best single result, ${number(result.value, 5)}, had luck.`,
    };
  }
  const headline = front ? "Empty" : number(result.value, 8) + unitOf(what);
  if (!result.feasible) {
    return {
      question,
      tone: "warn",
      headline,
      detail: "Infeasible: no result meets every constraint.",
    };
  }
  const verdict = problem.scatter ? "feasible by a model of its scatter" : "feasible";
  const origin = result.added ? "An added result" : `Found at evaluation ${whole(result.number)}`;
  return {
    question,
    headline,
    detail: `${origin}${problem.limits.length ? `; ${verdict}` : ""}.`,
  };
}

function trend({ session, trend: found, convergence: { measure } }, now) {
  const question = session.ending ? "Improving at the end?" : "Still improving?";
  if (!found) {
    const lack =
      measure === "unmeasured" ? "This needs moocore." : "There is no value to improve on.";
    return { question, tone: "muted", headline: "–", detail: lack };
  }
  const better = measure === "hypervolume" ? "more hypervolume" : "better";
  const over = `the last ${counted(found.span, "evaluation")}`;
  const gain = found.gain === null ? "" : `${percent(found.gain)} ${better} over ${over}.`;
  const nothing = `Nothing better in ${counted(found.since, "evaluation")}.`;
  const [tone, headline, reason] = {
    early: ["muted", "Too early to say", `Only ${counted(session.evaluations, "evaluation")}.`],
    improving: ["good", "Yes", gain],
    newly_feasible: ["good", "Yes", `The first feasible result came in ${over}.`],
    nearing_feasible: ["good", "Yes", `Nearer to feasible over ${over}.`],
    slowing: ["warn", "Barely", gain],
    lull: ["warn", "Not lately", nothing],
    stalled: ["warn", "No", nothing],
  }[found.verdict];
  const when = session.ending ? "" : ` Last gain ${ago(found.told_at, now)}.`;
  return { question, tone, headline, detail: reason + when };
}

function progress({ session, problem, pace }, now) {
  const { evaluations, max_evaluations: budget } = session;
  const detail = `${whole(evaluations)} of ${counted(budget, "evaluation")}`;
  const answer = { question: "Progress", share: evaluations / budget, detail };
  if (session.ending) return { ...answer, headline: "Finished" };
  const left = pace && duration(Math.ceil(Math.max(pace.seconds_left, 1)));
  if (session.state === "paused") {
    const rest = left ? `\n${left} of work left` : "";
    return { ...answer, tone: "warn", headline: "Paused", detail: detail + rest };
  }
  // A sample ends when its designs are run, whatever the budget.
  if (!problem.objectives.length) return { ...answer, headline: "Sampling" };
  if (!pace) return { ...answer, tone: "muted", headline: "Waiting" };
  if (isOverdue(pace.told_at, pace, now)) {
    const silence = `\nLast result ${ago(pace.told_at, now)}`;
    return { ...answer, tone: "warn", headline: "No recent results", detail: detail + silence };
  }
  return { ...answer, headline: `${left} left` };
}

function health({ session, workers, pace, pending }, now) {
  const question = "Workers";
  if (!workers.count) {
    return {
      question,
      tone: "muted",
      headline: "None yet",
      detail: "No worker holds a candidate.",
    };
  }
  const { failures, evaluations } = session;
  const overall = failures
    ? `${portion(failures, evaluations)} of all evaluations failed.`
    : "No evaluation has failed.";
  const blame = (tone, what, names, count) => ({
    question,
    tone,
    headline: `${whole(count)} of ${whole(workers.count)} ${what}`,
    detail: `${listed(names.map(workerName), count, 3)}\n${overall}`,
  });
  const aside = workers.rows.filter((row) => row.set_aside).map((row) => row.name);
  if (aside.length === workers.failing && aside.length) {
    return blame("bad", "set aside", aside, aside.length);
  }
  const failing = workers.rows.filter((row) => row.failing).map((row) => row.name);
  if (failing.length) return blame("bad", "failing", failing, workers.failing);
  const held = session.ending ? [] : (pending ?? []);
  const late = new Set(
    held.filter((each) => isOverdue(each.asked_at, pace, now)).map((each) => each.worker),
  );
  if (late.size) return blame("warn", "overdue", [...late], late.size);
  if (2 * failures > evaluations) {
    const headline = failures === evaluations ? "Every run failed" : "Most runs failed";
    return { question, tone: "bad", headline, detail: overall };
  }
  return {
    question,
    headline: "None failing",
    detail: `${counted(workers.count, "worker")}\n${overall}`,
  };
}
