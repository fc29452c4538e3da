// The live page: chooses what to show by the address, and keeps it fresh.

import { forgetToken, hasToken } from "./api.js";
import { loadCharts } from "./charts.js";
import { el, fill } from "./dom.js";
import { sessionList } from "./list.js";
import { liveSession, missingSession } from "./live.js";
import { login } from "./login.js";
import { savedPage } from "./saved-page.js";

const SHORTEST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 8000;
const REST = 30; // times what a refresh took, since workers may share this machine

const main = document.querySelector("main");
const notice = document.querySelector("#notice");

let page; // has an `element`, and a `refresh` unless it waits for the user
let ended = false; // whether the run that served this page is over
let timer;
let freshAt;
let queue = Promise.resolve();

function show(next) {
  page?.close?.();
  page = next;
  freshAt = null;
  notice.hidden = true;
  main.classList.remove("stale");
  fill(main, page.element);
  main.querySelector("[autofocus]")?.focus();
}

/** The session's name, and what of it is open: "#NAME/result/12". */
function address() {
  const [name, ...path] = location.hash.slice(1).split("/");
  return [name, path.join("/")];
}

function route() {
  const [name, path] = address();
  if (ended) return page.open(path);
  document.title = name ? `${name} · deserver` : "deserver";
  if (page?.name !== name) show(name ? liveSession(name, refresh) : sessionList(refresh));
  page.open?.(path);
  return refresh();
}

/** Refreshes now, or after the refresh in progress, so that replies never arrive out of order. */
function refresh() {
  queue = queue.then(async () => {
    clearTimeout(timer);
    if (!page.refresh || (document.hidden && freshAt)) return;
    const isFirst = !freshAt;
    const started = performance.now();
    await refreshPage(page);
    const rest = isFirst || !notice.hidden ? 0 : REST * (performance.now() - started);
    timer = setTimeout(refresh, Math.min(Math.max(rest, SHORTEST_WAIT_MS), LONGEST_WAIT_MS));
  });
  return queue;
}

async function refreshPage(shown) {
  try {
    await shown.refresh();
    freshAt = new Date();
    notice.hidden = true;
  } catch (error) {
    if (shown === page) handle(error);
  }
  main.classList.toggle("stale", !notice.hidden);
}

function handle(error) {
  if (error.code === "unauthenticated") {
    show(login(hasToken(), route));
    forgetToken();
  } else if (error.code === "not_found" || error.code === "invalid_argument") {
    show(missingSession(address()[0], Boolean(freshAt), route));
  } else {
    const age = freshAt ? ` This is how things stood at ${freshAt.toLocaleTimeString()}.` : "";
    fill(notice, `Not up to date: ${error.message}.${age} Trying again…`).hidden = false;
  }
}

/** The server of `deserver run` stops with the run, and first sends all that a saved page holds. */
function awaitEnd() {
  const socket = new WebSocket(new URL("dashboard/end", location.href).href.replace("http", "ws"));
  socket.onmessage = async ({ data }) => {
    await loadCharts();
    socket.close();
    const saved = JSON.parse(data);
    const { name } = saved.report.session;
    const note = ["The run has ended. To open this again, use ", el("code", "deserver view")];
    ended = true;
    show(savedPage(saved, note, (path) => (location.hash = `${name}/${path}`)));
    route();
  };
}

if (document.body.classList.contains("temporary")) awaitEnd();
addEventListener("hashchange", route);
document.addEventListener("visibilitychange", refresh);
route();
