// Every result, a page at a time.

import { chooser, loader, outputOf, resultLink } from "./asking.js";
import { stateOf, valueCell } from "./design.js";
import { el, fill, panel } from "./dom.js";
import { counted, duration, shorten, whole, withUnit } from "./format.js";

const STATES = ["feasible", "infeasible", "failed", "excluded", "retracted", "verify", "posterior"];
const VARIABLE_COLUMNS = 60;

/** Each output and variable: its `key` for the server, its `name`, and its value `of` a result. */
export function columnsOf({ variables }, outputs) {
  return [
    ...outputs.map((name) => ({ key: `o:${name}`, name, of: (each) => outputOf(each, name) })),
    ...variables.map((variable, index) => ({
      key: `x:${index}`,
      name: variable.name,
      variable,
      of: ({ x, unused }) => (unused.includes(index) ? null : x[index]),
    })),
  ];
}

export function resultTable(context) {
  const { problem, ask } = context;
  const view = { sort: "", falling: "1", page: 0 };
  async function change(changes) {
    Object.assign(view, { page: 0 }, changes);
    await load();
    content.scrollTop = 0;
    if (box.element.getBoundingClientRect().top < 0) box.element.scrollIntoView();
  }
  const onchange = () => change({});
  const state = chooser("Show", onchange, [["", "all"], ...STATES.map((each) => [each, each])]);
  const field = (ariaLabel, more) =>
    el("input", { ariaLabel, placeholder: ariaLabel, onchange, ...more });
  const text = field("Worker, failure or note", { type: "search", maxLength: 200 });
  const column = chooser("With", () => (least.value || most.value) && onchange());
  const [least, most] = ["from", "to"].map((label) =>
    field(label, { type: "number", step: "any" }),
  );
  const filters = el(
    "div.row.filters",
    state.element,
    text,
    el("div.row", column.element, least, most),
  );
  const turn = (label, by) =>
    el("button", { onclick: () => change({ page: view.page + by }) }, label);
  const [back, on] = [turn("Previous", -1), turn("Next", 1)];
  const [content, place] = [el("div.scroll"), el("span.note")];
  const box = panel(
    "table",
    "Every result",
    [content, el("div.row.foot", back, on, place)],
    filters,
  );
  const outputs = new Set([...problem.objectives, ...problem.limits].map(({ name }) => name));

  const query = () => ({
    ...view,
    state: state.value(),
    text: text.value.trim(),
    column: column.value(),
    least: least.value,
    most: most.value,
  });
  const load = loader(box, () => ask("table", query()), show);

  function heading(key, name, kind = "number") {
    const isSorted = view.sort === key;
    const onclick = () => change({ sort: key, falling: isSorted && !view.falling ? "1" : "" });
    const ariaSort = isSorted ? (view.falling ? "descending" : "ascending") : "none";
    const button = el("button.link", { onclick, title: name }, withUnit(name, shorten(name, 24)));
    return el(`th.${kind}`, { ariaSort }, button);
  }

  function show({ count, page_rows: pageRows, results, note }) {
    if (count && !results.length) return change({ page: Math.ceil(count / pageRows) - 1 });
    for (const each of results) for (const name of Object.keys(each.outputs)) outputs.add(name);
    const columns = columnsOf(problem, [...outputs]).slice(0, outputs.size + VARIABLE_COLUMNS);
    const numeric = columns.filter((each) => !each.variable?.choices);
    column.offer(numeric.map(({ key, name }) => [key, name]));
    if (box.showEmpty(!results.length && "No such result.", true)) return null;
    const start = view.page * pageRows;
    box.say(`${counted(count, "result")}. `, note, el("span.hint", "Click a heading to sort."));
    fill(place, `${whole(start + 1)} to ${whole(start + results.length)}`);
    [back.disabled, on.disabled] = [!view.page, start + pageRows >= count];
    const headings = [
      heading("id", "Id"),
      el("th", "State"),
      problem.groups_runs && el("th.number", "Design"),
      problem.cases > 0 && el("th", "Case"),
      columns.map(({ key, name }) => heading(key, name)),
      heading("worker", "Worker", ""),
      heading("seconds", "Took"),
      el("th", "Why it does not count"),
    ];
    const rows = results.map((each) =>
      el(
        `tr.${each.state}`,
        el("td.number", resultLink(context, each.id)),
        el("td.place", stateOf(each)),
        problem.groups_runs && el("td.number", !each.purpose && String(each.design)),
        problem.cases > 0 && el("td.place", each.case && shorten(each.case, 24)),
        columns.map(({ of }) => valueCell(of(each))),
        el("td.place", shorten(each.worker, 30)),
        el("td.number", !each.added && duration(each.told_at - each.asked_at)),
        el("td.place.muted", shorten((each.failure ?? each.excluded ?? "").trim().split("\n")[0], 60)),
      ),
    );
    return fill(content, el("table", el("thead", el("tr", headings)), el("tbody", rows)));
  }
  return { element: box.element, load };
}
