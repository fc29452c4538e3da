// Calls to the server. The token stays in this tab, and travels only in a header.

const TOKEN = "deserver.token";

export class ApiError extends Error {
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);
export const forgetToken = () => sessionStorage.removeItem(TOKEN);

async function request(path, options) {
  const headers = { ...options.headers };
  if (hasToken()) headers.Authorization = `Bearer ${sessionStorage.getItem(TOKEN)}`;
  const response = await fetch(path, { ...options, headers }).catch(unanswered);
  if (response.ok || response.status === 304) return response;
  const error = await response.json().catch(() => ({})); // a proxy's reply is not JSON
  throw new ApiError(error.code, error.message ?? `the reply was HTTP ${response.status}`);
}

function unanswered() {
  throw new ApiError("unavailable", "the server does not answer");
}

/** The `data` of a route, null if it still has that `tag`, and the server's time as `now`. */
export async function read(route, query, tag = null, seconds = 30) {
  const response = await request(`dashboard/${route}?${new URLSearchParams(query)}`, {
    headers: tag ? { "If-None-Match": tag } : {},
    signal: AbortSignal.timeout(1000 * seconds),
  });
  return {
    data: response.status === 304 ? null : await response.json().catch(unanswered),
    tag: response.headers.get("ETag"),
    now: Number(response.headers.get("Deserver-Time")),
  };
}

/** One of the protocol's calls on a session. Deleting alone goes by the name. */
export function call(method, session, fields) {
  const sessionUid = method === "DeleteSession" ? undefined : session.uid;
  return request(`deserver.v1.OptimizerService/${method}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ session: session.name, sessionUid, ...fields }),
    signal: AbortSignal.timeout(60_000),
  });
}

export async function historyCsv(address) {
  const query = new URLSearchParams({ session: address });
  const response = await request(`dashboard/history.csv?${query}`, {});
  return response.blob().catch(() => {
    throw new ApiError("unavailable", "the download broke off");
  });
}
