// What the views behind the tabs share.

import { el, fill } from "./dom.js";

/** A function that asks and then shows the answer, unless it has been called again since. */
export function loader(box, ask, show) {
  let turns = 0;
  return async () => {
    const turn = ++turns;
    box.element.ariaBusy = "true";
    if (turn === 1) box.showEmpty("Working it out…", true);
    const reply = await ask().then(
      (answer) => ({ answer }),
      (error) => ({ error }),
    );
    if (turn !== turns) return;
    box.element.classList.toggle("unanswered", Boolean(reply.error));
    if (reply.error) box.showEmpty(`Could not show this: ${reply.error.message}.`, true);
    else await show(reply.answer);
    box.element.ariaBusy = "false";
  };
}

/** A labelled list to choose from. `offer` takes [value, text] pairs, and keeps the choice. */
export function chooser(label, onchange, pairs = []) {
  const select = el("select", { ariaLabel: label, onchange });
  const element = el("label.chooser", el("span", label), select);
  function offer(latest, usual = 0) {
    const values = latest.map(([value]) => String(value));
    const kept = select.options.length && values.includes(select.value);
    const chosen = kept ? select.value : values[Math.min(usual, values.length - 1)];
    fill(
      select,
      latest.map(([value, text]) => el("option", { value }, text)),
    ).value = chosen;
    element.hidden = latest.length < 2;
  }
  offer(pairs);
  return { element, select, offer, value: () => select.value };
}

/** Pairs for a `chooser`. The first objective is asked for by the empty name. */
export function outputPairs(names) {
  return names.map((name, index) => [index ? name : "", name]);
}

export function outputOf(result, name) {
  return Object.hasOwn(result.outputs, name) ? result.outputs[name] : null;
}

/** What a design is called by its number. With cases or scatter, it has several runs. */
export function designName(problem, id) {
  return `${problem.groups_runs ? "design" : "candidate"} ${id}`;
}

export function resultLink({ open }, id, text = String(id)) {
  return el("button.link", { onclick: () => open(`result/${id}`) }, text);
}
