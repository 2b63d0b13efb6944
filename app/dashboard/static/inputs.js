// Reads what was typed into a form.

/** A number, true, false or a list of numbers if it reads as one. Anything else goes as text, for the server to name. */
export function typed(text, list = false) {
  try {
    return JSON.parse(list ? `[${text}]` : text.trim().replace(/^(-?)\./, (_, sign) => `${sign}0.`));
  } catch {
    return text;
  }
}

/** The named inputs within `box` that are not empty. */
export const filled = (box) => Object.fromEntries([...box.querySelectorAll("input[name]")]
  .filter((input) => input.value.trim()).map((input) => [input.name, typed(input.value, input.name === "variances")]));
