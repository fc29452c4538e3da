// Answers a saved page's views from what was made in advance.

import { number } from "./format.js";
import { columnsOf } from "./results.js";

const PAGE_ROWS = 50;

/** `answers` holds each view with its query and its answer. */
export function savedSource({ problem, session }, answers) {
  const queries = (view) => answers.filter(([name]) => name === view).map(([, query]) => query);
  const distinct = (view, field) => [...new Set(queries(view).map((query) => query[field]))];
  const find = (view, query = {}) =>
    answers.find(
      ([name, given]) => name === view && JSON.stringify(given) === JSON.stringify(query),
    );
  const results = find("results")[2];
  const byId = new Map(results.map((each) => [each.id, each]));
  const designs = new Map((find("designs")?.[2] ?? results).map((each) => [each.id, each]));
  const note = results.length < session.runs && "This file holds only a part of the history. ";

  const views = {
    result: ({ id }) => byId.get(Number(id)) ?? null,
    design: ({ id }) => designs.get(Number(id)) ?? null,
    table: (query) => ({ ...tablePage(problem, results, query), note }),
    sample() {
      const { outputs, ids } = find("sample")[2];
      return { outputs, results: ids.map((id) => designs.get(id)) };
    },
    contour({ output, across, up }) {
      const turned = find("contour", { output, across: up, up: across });
      return turned ? transposed(turned[2]) : made("contour", { output, across, up });
    },
  };
  function made(view, query) {
    const found = find(view, query);
    if (!found) throw new Error("it is not in this file, but the dashboard has it");
    return found[2];
  }
  return {
    ask: async (view, query) => (views[view] ? views[view](query) : made(view, query)),
    curves: async () => made("curves"),
    shares: distinct("around", "share").map(Number),
    outputsAtMost: distinct("shares", "output").length,
    objectivesAtMost: distinct("around", "output").length,
  };
}

function transposed({ axes, values, broken }) {
  const turn = (rows) => rows[0].map((_, column) => rows.map((row) => row[column]));
  const marks = broken.map(([name, where]) => [name, turn(where)]);
  return { axes: axes.toReversed(), values: turn(values), broken: marks };
}

/** As the server would make it. */
function tablePage(problem, results, { sort, falling, state, text, column, least, most, page }) {
  const fields = {
    "": (each) => each.told_at,
    id: (each) => each.id,
    worker: (each) => each.worker,
    seconds: (each) => each.told_at - each.asked_at,
  };
  const reader = (key) => columnsOf(problem, [key.slice(2)]).find((each) => each.key === key).of;
  const words = (each) =>
    [each.worker, each.failure, each.case, ...each.metadata.flat()].join(" ").toLowerCase();
  const ranged = (least || most) && reader(column);
  const isBetween = (value) => value >= (least || -Infinity) && value <= (most || Infinity);
  const isInRange = (value) =>
    typeof value === "number" && (isBetween(value) || isBetween(Number(number(value))));
  const matching = results.filter(
    (each) =>
      (!state || each.state === state || each.purpose === state) &&
      words(each).includes(text.toLowerCase()) &&
      (!ranged || isInRange(ranged(each))),
  );
  const read = fields[sort] ?? reader(sort);
  const isLast = (each) => !fields[sort] && (read(each) === null || each.state === "retracted");
  const compare = (a, b) => (falling ? -1 : 1) * (read(a) < read(b) ? -1 : read(a) > read(b));
  const ordered = falling && !sort ? matching.toReversed() : matching;
  const sorted = ordered.toSorted((a, b) => isLast(a) - isLast(b) || compare(a, b));
  const shown = sorted.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS);
  return { count: sorted.length, page_rows: PAGE_ROWS, results: shown };
}
