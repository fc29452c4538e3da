// Building the page. Strings always become text nodes, so users' text is never read as HTML.

/** An element from "tag.class.class", perhaps an object of properties, and children. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) Object.assign(element, children.shift());
  return fill(element, ...children);
}

/** Replaces the children. Lists are flattened, and false and null are left out. */
export function fill(element, ...children) {
  const kept = children.flat(Infinity).filter((child) => child !== false && child != null);
  element.replaceChildren(...kept);
  return element;
}

/** `draw`, made to do nothing while its arguments stay the same, so a selection survives. */
export function onChange(draw) {
  let last;
  return (...data) => {
    const key = JSON.stringify(data);
    if (key === last) return undefined;
    last = key;
    return draw(...data);
  };
}

/** A titled box. `say` sets its note, and `showEmpty` puts a sentence in place of its content. */
export function panel(id, title, content, tools = null) {
  const note = el("p.note");
  const empty = el("p.empty", { hidden: true });
  const body = el("div.body", content);
  const heading = el("header", el("div", el("h2", title), note), tools);
  return {
    element: el("section.panel", { id }, heading, body, empty),
    say: (...text) => fill(note, ...text),
    showEmpty(sentence, keepsTools = false) {
      fill(empty, sentence);
      empty.hidden = !sentence;
      body.hidden = note.hidden = Boolean(sentence);
      if (tools) tools.hidden = Boolean(sentence) && !keepsTools;
      return Boolean(sentence);
    },
  };
}

/** A heading that ends in ">" stands over numbers. */
export function table(headings, rows) {
  const cells = headings.map((text) =>
    text.endsWith(">") ? el("th.number", text.slice(0, -1)) : el("th", text),
  );
  return el("table", el("thead", el("tr", cells)), el("tbody", rows));
}

export function badge(tone, text) {
  return el(`span.badge.${tone}`, text);
}

export function meter(share) {
  const done = el("span");
  done.style.width = `${100 * share}%`;
  return el("div.meter", done);
}
