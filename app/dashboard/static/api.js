// Calls the API. The token lives in this tab's storage and travels only in a header.

export const token = {
  get: () => sessionStorage.getItem("pickbest-token"),
  set: (value) => (value ? sessionStorage.setItem("pickbest-token", value) : sessionStorage.removeItem("pickbest-token")),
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
  return response.status === 204 ? null : response.json();
}

export const text = async (path) => (await send("GET", path)).text();

export async function download(path, query, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await send("GET", path, { query })).blob());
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
