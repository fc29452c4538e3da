// What a user can do to a session.

import { call, historyCsv } from "./api.js";
import { el, fill } from "./dom.js";

export function controls(address, refresh) {
  const canChange = !document.body.classList.contains("read-only");
  let session;
  const problem = el("p.bad", { role: "alert", hidden: true });

  /** A handler that asks any `question` first, holds its button down, and says why if it fails. */
  function action(what, work, question) {
    return async (event) => {
      event.preventDefault();
      if (question && !confirm(question())) return;
      const pressed = event.submitter ?? event.currentTarget;
      pressed.disabled = true;
      problem.hidden = true;
      try {
        await work();
        await refresh();
      } catch (error) {
        fill(problem, `Could not ${what}: ${error.message}.`).hidden = false;
        problem.scrollIntoView({ block: "nearest" });
      }
      pressed.disabled = false;
    };
  }

  /** A button for one of the protocol's calls. One that destroys something has a `question`. */
  function button(label, method, fields, question) {
    const work = () => call(method, session, fields);
    const onclick = action(method.toLowerCase(), work, question && (() => question));
    return el(`button.${question ? "bad" : ""}`, { onclick }, label);
  }

  const remove = action(
    "delete",
    async () => (await call("DeleteSession", session), (location.hash = "")),
    () => `Delete the session ${session.name} and all its results? This cannot be undone.`,
  );
  const setPaused = (paused) => () => call("UpdateSession", session, { paused });
  const pause = el("button", { onclick: action("pause", setPaused(true)) }, "Pause");
  const resume = el("button.primary", { onclick: action("resume", setPaused(false)) }, "Resume");
  const budget = el("input", { type: "number", min: 1, max: 2e9, required: true });
  const onsubmit = action("set the budget", () =>
    call("UpdateSession", session, { maxEvaluations: budget.valueAsNumber }),
  );
  const download = action("download", async () => save(await historyCsv(address), session.name));
  const row = el(
    "div.row",
    canChange && el("form.row", { onsubmit }, el("label", "Budget ", budget), el("button", "Set")),
    canChange && [pause, resume],
    el("button", { onclick: download }, "Download CSV"),
    canChange && el("button.bad", { onclick: remove }, "Delete"),
  );
  return {
    element: el("div.controls", row, problem),
    button: canChange ? button : null,
    update(latest) {
      // Only when it changes, so that what the user is typing stays.
      if (latest.max_evaluations !== session?.max_evaluations)
        budget.value = latest.max_evaluations;
      session = latest;
      pause.hidden = session.state !== "running";
      resume.hidden = session.state !== "paused";
    },
  };
}

function save(blob, name) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
