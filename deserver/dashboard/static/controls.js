// Pause, resume, the budget and the download.

import { historyCsv, updateSession } from "./api.js";
import { el, fill } from "./dom.js";

export function controls(refresh) {
  let session;
  const problem = el("p.bad", { role: "alert", hidden: true });

  /** A handler that holds its button down while it works, and says why if it fails. */
  function action(what, work) {
    return async (event) => {
      event.preventDefault();
      const button = event.submitter ?? event.currentTarget;
      button.disabled = true;
      problem.hidden = true;
      try {
        await work();
        await refresh();
      } catch (error) {
        fill(problem, `Could not ${what}: ${error.message}.`).hidden = false;
      }
      button.disabled = false;
    };
  }

  const setPaused = (paused) => () => updateSession(session, { paused });
  const pause = el("button", { onclick: action("pause", setPaused(true)) }, "Pause");
  const resume = el("button.primary", { onclick: action("resume", setPaused(false)) }, "Resume");
  const budget = el("input", { type: "number", min: 1, max: 2e9, required: true });
  const onsubmit = action("set the budget", () =>
    updateSession(session, { maxEvaluations: budget.valueAsNumber }),
  );
  const download = action("download", async () => save(await historyCsv(session), session.name));
  const row = el(
    "div.row",
    el("form.row", { onsubmit }, el("label", "Budget ", budget), el("button", "Set")),
    pause,
    resume,
    el("button", { onclick: download }, "Download CSV"),
  );
  return {
    element: el("div.controls", row, problem),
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
