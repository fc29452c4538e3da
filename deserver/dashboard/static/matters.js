// Each variable's share in one output, and in every output side by side.

import { chooser, loader, outputPairs } from "./asking.js";
import { el, fill, meter, panel, table } from "./dom.js";
import { counted, listed, number, sharePercent } from "./format.js";

const DIRECTIONS = {
  rises: "↗ rises",
  falls: "↘ falls",
  valley: "∪ valley",
  peak: "∩ peak",
  wavy: "∼ wavy",
  depends: "depends on others",
  "by label": "by label",
};
const ROWS = 30;

const withInterval = (part, [low, high]) =>
  `${sharePercent(part)} (${Math.floor(100 * low)}–${Math.ceil(100 * high)})`;

export function matters({ ask, outputsAtMost = Infinity }) {
  const output = chooser("Output", () => load());
  const content = el("div.sideways");
  const box = panel("matters", "What matters", content, output.element);
  const load = loader(box, () => ask("shares", { output: output.value() }), show);

  function show(found) {
    if (box.showEmpty(!found && "No results yet.")) return;
    const { output: name, outputs, variables, accuracy, error, results, logarithmic, doubt } = found;
    output.offer(outputPairs(outputs.slice(0, outputsAtMost)));
    if (box.showEmpty(doubt && `The results cannot tell. ${doubt}`, true)) return;
    box.say(
      `An estimate, by a model that predicts ${sharePercent(accuracy)} of the variation in `,
      `${logarithmic ? "the logarithm of " : ""}${name}, from ${counted(results, "result")}. `,
      `Its cross-validated error is ${number(error, 2)}.`,
    );
    const rows = variables.map((each) =>
      el(
        "tr",
        el("td.name", each.name),
        el("td.number", withInterval(each.total, each.total_interval)),
        el("td.number", withInterval(each.first_order, each.first_order_interval)),
        el("td", DIRECTIONS[each.direction]),
        el("td.bar", meter(each.total / (variables[0].total || 1))),
      ),
    );
    fill(
      content,
      table(["Variable", "Total share>", "Alone>", "As it grows", ""], rows),
      el(
        "p.note.foot",
        "Shares are over the whole range of each variable, so a wider range gives a larger one. ",
        "In the total, an interaction counts for every variable in it. Intervals are at 95%.",
      ),
    );
  }
  return { element: box.element, load };
}

export function everyOutput({ ask }) {
  const content = el("div.sideways");
  const box = panel("every-output", "Every output", content);
  const load = loader(box, () => ask("all-shares", {}), show);

  function show({ outputs, left_out: others }) {
    box.element.hidden = outputs.length < 2;
    const ranked = outputs.flatMap(({ variables }) => variables).sort((a, b) => b.total - a.total);
    const names = [...new Set(ranked.map(({ name }) => name))];
    if (box.showEmpty(!names.length && "The results cannot tell for any output.")) return;
    box.say("Total shares, and what each output does as the variable grows.");
    const cell = ({ variables }, name) => {
      const found = variables.find((each) => each.name === name);
      return el(
        "td",
        found ? `${sharePercent(found.total)} ${DIRECTIONS[found.direction] ?? ""}` : "–",
      );
    };
    const row = (name, cells) => el("tr", el("td.name", name), cells);
    const quality = ({ doubt, accuracy, error, logarithmic }) =>
      doubt
        ? el("td.warn", { title: doubt }, "cannot tell")
        : el(
            "td",
            `${sharePercent(accuracy)}, ± ${number(error, 2)}${logarithmic ? " (log)" : ""}`,
          );
    const rows = names.slice(0, ROWS).map((name) =>
      row(
        name,
        outputs.map((each) => cell(each, name)),
      ),
    );
    const headings = el(
      "tr",
      ["Variable", ...outputs.map((each) => each.output)].map((text) => el("th", text)),
    );
    const body = el("tbody", rows, row("Predicted, and error", outputs.map(quality)));
    const more = [...others, ...names.slice(ROWS)];
    fill(
      content,
      el("table", el("thead", headings), body),
      more.length > 0 &&
        el("p.note.foot", `Only in the table above: ${listed(more, more.length, 10)}.`),
    );
  }
  return { element: box.element, load };
}
