// The HTTP routes.

const TIMEOUT_MS = 10_000;
const PAGE_ITEMS = 1000;

export class ApiError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/** A template tag that escapes what is put into a path: path`/v1/patients/${id}`. */
export function path(parts, ...values) {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

export async function request(method, url, body, headers = {}) {
  let response;
  try {
    response = await fetch(url, {
      method,
      headers: body ? { "Content-Type": "application/json", ...headers } : headers,
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
  } catch {
    throw new ApiError("The server did not answer.", 0);
  }
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  throw new ApiError(answer?.detail ?? `The server answered ${response.status}.`, response.status);
}

export function get(url, query = {}) {
  const search = String(new URLSearchParams(query));
  return request("GET", search ? `${url}?${search}` : url);
}

/** The items of every page. */
export async function getAll(url, query = {}) {
  let page = await get(url, { ...query, limit: PAGE_ITEMS });
  const items = page.items;
  while (page.next) {
    page = await get(url, { ...query, limit: PAGE_ITEMS, cursor: page.next });
    items.push(...page.items);
  }
  return items;
}
