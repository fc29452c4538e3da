// Each variable's share in an output.

import { chooser, loader, outputPairs } from "./asking.js";
import { el, fill, meter, panel, table } from "./dom.js";
import { counted, portion } from "./format.js";

export function matters({ ask, outputsAtMost = Infinity }) {
  const output = chooser("Output", () => load());
  const content = el("div");
  const box = panel("matters", "What matters", content, output.element);
  const load = loader(box, () => ask("shares", { output: output.value() }), show);

  function show({ output: name, outputs, shares, accuracy, results, logarithmic, doubt }) {
    output.offer(outputPairs(outputs.slice(0, outputsAtMost)));
    if (box.showEmpty(doubt && `The results cannot tell. ${doubt}`, true)) return;
    box.say(
      `An estimate, by a model that predicts ${portion(accuracy, 1)} of the variation in `,
      `${logarithmic ? "the logarithm of " : ""}${name}, from ${counted(results, "result")}.`,
    );
    const rows = shares.map(([variable, share]) =>
      el(
        "tr",
        el("td.name", variable),
        el("td.number", portion(share, 1)),
        el("td.bar", meter(share / shares[0][1])),
      ),
    );
    fill(
      content,
      table(["Variable", "Share>", ""], rows),
      el(
        "p.note.foot",
        "Shares are over the whole range of each variable, so a wider range gives a larger one. ",
        "An interaction counts for every variable in it.",
      ),
    );
  }
  return { element: box.element, load };
}
