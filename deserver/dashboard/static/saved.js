// The page that `deserver plot` writes, with its report and the other views inside it.

import { el } from "./dom.js";
import { savedSource } from "./saved-source.js";
import { sessionPage } from "./session.js";

const { report, answers, now } = JSON.parse(document.querySelector("#saved").textContent);
const when = new Date(now * 1000).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
const source = { ...savedSource(report, answers), open };
const page = sessionPage("deserver", el("p.note", `As of ${when}`), report.problem, source);

// The address stays as it is, since in a notebook the page has none of its own.
async function open(path) {
  page.show(path);
  await page.draw();
  await page.load();
}

const [still, tab = ""] = location.hash.split("/");
document.body.classList.toggle("still", still === "#still"); // for a PNG or a PDF
document.querySelector("main").append(page.element);
page.write(report, now);
await open(tab);
document.documentElement.dataset.height = Math.ceil(document.body.offsetHeight); // for a PNG
