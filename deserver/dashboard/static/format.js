// Numbers and names as people read them.

/** A number to some significant digits. Infinity arrives as the text "inf". */
export function number(value, digits = 6) {
  if (typeof value !== "number") return String(value);
  if (Number.isSafeInteger(value) && Math.abs(value) < 1e9) return String(value);
  const rounded = Number(value.toPrecision(digits));
  if (!Number.isFinite(rounded)) return value.toPrecision(digits);
  const size = Math.abs(rounded);
  return size < 1e-3 || size >= 1e9 ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

export function whole(value) {
  return value.toLocaleString("en-US");
}

export function capital(text) {
  return `${text[0].toUpperCase()}${text.slice(1)}`;
}

export function counted(count, noun) {
  return `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function percent(share) {
  return `${number(100 * share, share < 0.1 ? 2 : 3)}%`;
}

/** Rounded to a whole percent, but never to none or all unless it is so. */
export function portion(part, all) {
  if (part === 0 || part === all) return part ? "100%" : "0%";
  const rounded = Math.round((100 * part) / all);
  return rounded < 1 ? "<1%" : `${Math.min(rounded, 99)}%`;
}

/** A model's share in whole percent, as the printed report has it. */
export function sharePercent(part) {
  return `${Math.round(100 * part)}%`;
}

export function duration(seconds) {
  if (seconds < 0.9995) return `${number(Math.max(seconds, 0) * 1000, seconds < 0.01 ? 1 : 3)} ms`;
  if (seconds < 59.5) return `${number(seconds, 2)} s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  return counted(Math.round(minutes / (24 * 60)), "day");
}

export function ago(time, now) {
  return now - time < 5 ? "just now" : `${duration(Math.round(now - time))} ago`;
}

export function shorten(text, length) {
  const letters = [...text];
  if (letters.length <= length) return text;
  const end = Math.floor(length / 2); // names often differ only there
  return `${letters.slice(0, length - end - 1).join("")}…${letters.slice(-end).join("")}`;
}

/** The first few of `count` names, of which `names` may hold only some. */
export function listed(names, count, most) {
  const shown = names.slice(0, most);
  return (
    shown.join(", ") + (count > shown.length ? ` and ${whole(count - shown.length)} more` : "")
  );
}

let units = new Map();

/** Sets the units of the session that is shown, from pairs of a name and its unit. */
export function useUnits(pairs) {
  units = new Map(pairs);
}

/** What follows a number of this name: a space and its unit, if it has one. */
export function unitOf(name) {
  return units.has(name) ? ` ${units.get(name)}` : "";
}

/** A heading such as "mass [kg]". `shown` is the name as it is to appear. */
export function withUnit(name, shown = name) {
  return units.has(name) ? `${shown} [${units.get(name)}]` : shown;
}

export function workerName(name) {
  return name || "(unnamed)";
}
