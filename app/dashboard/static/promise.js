// How sure a session is of its answer.
import { h } from "./dom.js";

/** The server's statement makes its claim first. What the claim rests on begins with these words. */
const GROUNDS = / (?=This is (?:measured|proved|certain)|The proof needs)/;

export const withCode = (text) => text.split("`").map((part, i) => (i % 2 ? h("code", null, part) : part));

export const spendsItsBudget = ({ name, delta, relative_delta: relative }) => name === "auto" && !delta && !relative;

/**
 * The claim, which stands under the verdict, and the caveats, which stand under Method. Where the verdict has said how
 * sure it is, the claim goes with the caveats. A statement that cannot be parted is all claim, so none is overlooked.
 */
export function partsOfThePromise({ verdict, search, decision: { guarantee: { kind, statement: whole } } }) {
  const statement = whole.replace(search?.more_search?.statement ?? "", "").trim(); // That guess has a place of its own.
  if (kind === "none") return [statement, ""];
  if (verdict.includes("% confidence")) return ["", statement];
  const at = statement.search(GROUNDS);
  return at < 0 ? [statement, ""] : [statement.slice(0, at), statement.slice(at + 1)];
}

/** The claim, or null if the verdict has made it. Before a session can say how close it is, that is only an aim. */
export function claim(session) {
  const { procedure, question, phase, decision: { guarantee, within, reason } } = session;
  const pending = !reason && phase !== "estimating" && within == null && guarantee.kind !== "none";
  const [text] = partsOfThePromise(session);
  if (!text) return null;
  const words = withCode(text);
  if (pending && session.search) {
    return "Nothing is promised yet. The race will say how close the winner is to the best of the finalists.";
  }
  if (!pending || guarantee.kind === "posterior") return words;
  if (!spendsItsBudget(procedure) || question.kind === "quantile") return ["Once it has finished: ", words];
  const what = question.kind === "best" ? "how close the leader is to the best" : "how sure the answer is";
  return `Nothing is promised yet. After enough runs, this will say ${what}.`;
}
