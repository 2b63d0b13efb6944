// Calls the API. The token lives in this tab's storage and travels only in a header.

// Servers under different path prefixes of one host share that storage.
const KEY = `pickbest-token${location.pathname.replace(/\/$/, "")}`;
const NOT_PICKBEST = "The answer is not pickbest's, but probably a proxy's sign-in page. Reload this page.";

export const token = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => (value ? sessionStorage.setItem(KEY, value) : sessionStorage.removeItem(KEY)),
};

export const sessionPath = (project, name) =>
  `projects/${encodeURIComponent(project)}/sessions${name == null ? "" : `/${encodeURIComponent(name)}`}`;

async function send(method, path, { query = {}, body, bearer = token.get() } = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().map((item) => [name, item]));
  const url = `v1/${path}?${new URLSearchParams(pairs.filter(([, value]) => value != null && value !== ""))}`;
  const response = await fetch(url, {
    method,
    headers: { Authorization: `Bearer ${bearer}` },
    body: body instanceof FormData || body instanceof Blob || body == null ? body : JSON.stringify(body),
  }).catch(() => {
    throw new Error("The server does not answer.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `The server answered ${response.status}.` }));
  if (response.status === 401 && bearer === token.get()) dispatchEvent(new CustomEvent("signedout", { detail: problem.detail }));
  throw Object.assign(new Error(problem.detail), { status: response.status, field: problem.field, ways: problem.ways });
}

export async function api(method, path, options) {
  const response = await send(method, path, options);
  if (response.status === 204) return null;
  if (!response.headers.get("Content-Type")?.includes("json")) throw new Error(NOT_PICKBEST);
  return response.json();
}

async function attachment(path, query) {
  const response = await send("GET", path, { query });
  if (!response.headers.has("Content-Disposition")) throw new Error(NOT_PICKBEST);
  return response;
}

export const text = async (path) => (await attachment(path)).text();

export async function download(path, query, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await attachment(path, query)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** Calls `look` until the page is left, resting longer if it is slow, and says when the figures are stale. */
export async function poll(signal, seconds, look) {
  const notice = document.getElementById("connection");
  while (!signal.aborted) {
    const began = performance.now();
    try {
      if (!document.hidden) await look();
      notice.hidden = true;
    } catch (error) {
      if (signal.aborted) return;
      notice.textContent = `${error.message} What you see may be out of date.`;
      notice.hidden = false;
    }
    await new Promise((wake) => setTimeout(wake, Math.max(1000 * seconds, 5 * (performance.now() - began))));
  }
}
