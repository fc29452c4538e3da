// Asks for the server's token.

import { setToken } from "./api.js";
import { el } from "./dom.js";

export function login(wasWrong, onToken) {
  const input = el("input", {
    type: "password",
    required: true,
    autofocus: true,
    autocomplete: "current-password",
    pattern: "[ -~]+",
    title: "ASCII characters",
  });
  function onsubmit(event) {
    event.preventDefault();
    setToken(input.value.trim());
    onToken();
  }
  const element = el(
    "form.panel.message",
    { onsubmit },
    el("h1", "This server needs its token"),
    el(
      "p",
      "It is the one in ",
      el("code", "--token-file"),
      " or ",
      el("code", "DESERVER_TOKEN"),
      ". This tab keeps it until it closes.",
    ),
    el("div.row", el("label", "Token ", input), el("button.primary", "Open")),
    wasWrong && el("p.bad", { role: "alert" }, "That token is wrong."),
  );
  return { element };
}
