// The page that `deserver plot` writes, with its report inside it.

import { el } from "./dom.js";
import { sessionPage } from "./session.js";

const { report, now } = JSON.parse(document.querySelector("#saved").textContent);
const when = new Date(now * 1000).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
const page = sessionPage("deserver", el("p.note", `As of ${when}`));

document.body.classList.toggle("still", location.hash === "#still"); // for a PNG or a PDF
document.querySelector("main").append(page.element);
page.write(report, now);
await page.draw();
document.documentElement.dataset.height = Math.ceil(document.body.offsetHeight); // for a PNG
