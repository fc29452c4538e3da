// Tables that the server has laid out: the Summary tab, and the best design case by case.

import { loader } from "./asking.js";
import { valueCell } from "./design.js";
import { el, fill, onChange, panel } from "./dom.js";
import { whole } from "./format.js";

const ROWS = 1000;

/** What was found and what was asked, as the workbook has it. */
export function handover({ ask }) {
  const content = el("div.halves");
  const box = panel("summary", "The result, and the problem as stated", content);
  const section = (each) =>
    el("section", el("h3", each.title), el("p.note", each.note), el("div.sideways", grid(each)));
  function show({ result, problem }) {
    box.showEmpty(false);
    const columns = [result, problem].filter((tables) => tables.length);
    fill(
      content,
      columns.map((tables) => el("div", tables.map(section))),
    );
  }
  return { element: box.element, load: loader(box, () => ask("summary", {}), show) };
}

export function bestByCase() {
  const content = el("div.scroll");
  const box = panel("cases", "The best design, case by case", content);
  const draw = onChange((cases) => {
    box.element.hidden = !cases;
    if (!cases) return;
    box.say(cases.note);
    fill(content, grid(cases));
  });
  return { element: box.element, write: (report) => draw(report.cases) };
}

function grid({ headings, rows, marks }) {
  const isNumeric = headings.map((_, at) => rows.some((row) => typeof row[at] === "number"));
  const kinds = new Map(marks.map(([row, column, kind]) => [`${row} ${column}`, kind]));
  function cell(value, row, column) {
    const made = isNumeric[column] ? valueCell(value) : el("td.name", value?.toString());
    const kind = kinds.get(`${row} ${column}`);
    if (kind) made.classList.add(kind);
    return made;
  }
  const lines = rows.slice(0, ROWS).map((row, at) =>
    el(
      "tr",
      row.map((value, column) => cell(value, at, column)),
    ),
  );
  const titles = headings.map((text, at) => el(isNumeric[at] ? "th.number" : "th", text));
  return [
    el("table", headings.some(Boolean) && el("thead", el("tr", titles)), el("tbody", lines)),
    rows.length > ROWS && el("p.note", `And ${whole(rows.length - ROWS)} more, in the workbook.`),
  ];
}
