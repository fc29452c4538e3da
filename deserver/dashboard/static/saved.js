// The page that `deserver plot` writes, with its report and the other views inside it.

import { savedPage } from "./saved-page.js";

const STILL = /^still\/?/; // for a PNG or a PDF

const saved = JSON.parse(document.querySelector("#saved").textContent);
const when = new Date(saved.now * 1000).toLocaleString([], {
  dateStyle: "medium",
  timeStyle: "short",
});
const page = savedPage(saved, `As of ${when}`, go);
const route = () => page.open(location.hash.slice(1).replace(STILL, ""));

// The address lets Back and Forward work. In a notebook the page has none of its own.
function go(path) {
  if (location.protocol === "about:") page.open(path);
  else location.hash = path;
}

document.body.classList.toggle("still", STILL.test(location.hash.slice(1)));
document.querySelector("main").append(page.element);
addEventListener("hashchange", route);
await route();
document.documentElement.dataset.height = Math.ceil(document.body.offsetHeight); // for a PNG
