// The lines that run a session's model, for a shell and for Python. Users' text stays text in both, and no token is in them.

const MOST_OPTIONS = 12;

const BARE = /^[\p{L}\p{N}_./:-][\p{L}\p{N}_./:@=-]*$/u;
const POWERSHELL = navigator.platform.startsWith("Win");
const quote = (word) => `'${POWERSHELL ? word.replace(/['\u2018-\u201b]/g, "$&$&") : word.replaceAll("'", "'\\''")}'`;
const shell = (words) => words.map((word) => (BARE.test(word) ? word : quote(word))).join(" ");
const option = (name, value) => (value.startsWith("-") ? [`${name}=${value}`] : [name, value]);
const python = (text) => JSON.stringify(text);

/** What tells a model which system to run: the `factors` one by one, or else the `whole` params, and its `name` if they do not. */
function inputsOf({ systems: listed, space }) {
  const systems = space ? [{ params: space }] : listed; // Every design of a space has all its factors.
  const factors = [...new Set(systems.flatMap((s) => Object.keys(s.params)))];
  const whole = factors.length > MOST_OPTIONS || systems.some((s) => Object.keys(s.params).length < factors.length);
  const name = new Set(systems.map((s) => JSON.stringify(s.params))).size < systems.length || !factors.length;
  return { factors: whole ? [] : factors, whole, name };
}

function modelArguments(session) {
  const { factors, whole, name } = inputsOf(session);
  const options = factors.map((factor) => `--${factor.match(/[\p{L}\p{M}\p{N}_]+/gu)?.join("-") ?? ""}`);
  const distinct = new Set([...options, "--", "--system", "--seed"]).size === options.length + 3;
  const apart = !whole && distinct && !factors.some((factor) => /[{}\p{C}]/u.test(factor)); // A placeholder holds no brace.
  return [
    name ? ["--system", "{system}"] : [],
    apart ? factors.map((factor, i) => [options[i], `{params.${factor}}`]) : ["--params", "{params}"],
    ["--seed", "{seed}"],
  ].flat(2);
}

export function workerCommand(url, session) {
  const options = [...(session.project === "default" ? [] : option("--project", session.project)), "--workers", "4"];
  const target = session.name.startsWith("-") ? [...options, "--", session.name] : [session.name, ...options, "--"];
  const server = POWERSHELL ? `$env:PICKBEST_URL = ${quote(url)}` : `export PICKBEST_URL=${shell([url])}`;
  return `${server}\n${shell(["pickbest", "work", ...target, "./model", ...modelArguments(session)])}`;
}

export const tokenCommand = ({ project }) => shell(["pickbest", "admin", "token", "add", "workers", ...option("--worker", project)]);

const furtherOutputs = ({ constraints, question }) =>
  [...new Set([...constraints, ...(question.objectives ?? [])].map(({ name }) => name))];

/** What a program prints as its last line, if a number is not enough. */
export function resultExample(session) {
  const metrics = furtherOutputs(session).map((name) => `${JSON.stringify(name)}: 0.4`);
  return metrics.length ? `{"value": 1.5, "metrics": {${metrics.join(", ")}}}` : null;
}

export function pythonLines(url, session) {
  const { factors, whole, name } = inputsOf(session);
  const inputs = [name && "job.system", whole && "job.params", ...factors.map((factor) => `job.params[${python(factor)}]`), "seed=job.seed"];
  const call = `my_model(${inputs.filter(Boolean).join(", ")})`;
  const metrics = furtherOutputs(session).map((output) => `${python(output)}: outputs[${python(output)}]`);
  const body = metrics.length
    ? [`value, outputs = ${call}`, `return {"value": value, "metrics": {${metrics.join(", ")}}}`]
    : [`return ${call}`];
  return [
    "from pickbest import Client",
    "",
    "def simulate(job):",
    ...body.map((line) => `    ${line}`),
    "",
    `client = Client(${python(url)}, project=${python(session.project)})`,
    `client.session(${python(session.name)}).run(simulate, workers=4)`,
  ].join("\n");
}
