// Choosing result files, and saying how to read them.
import { field, h } from "./dom.js";
import { count, counted } from "./format.js";

const RARER = {
  replication: "Replication column",
  layout: "Layout (long or wide)",
  name: "The file's one system",
  decimal: "Decimal mark",
  separator: "Separator",
  encoding: "Encoding",
  sheet: "Sheet",
  header_row: "Header row",
  skip_row: "Rows to skip",
};

export function fileChooser(onchange) {
  const files = h("input", { type: "file", multiple: true, onchange });
  const inputs = Object.fromEntries(["value", "system", ...Object.keys(RARER)].map((name) => [name, h("input", { onchange })]));
  const several = (input) => input.value.split(",").map((part) => part.trim());
  return {
    element: [
      h("div", { class: "fields" },
        field("Result files", files, "CSV, TSV, xlsx or JSON"),
        field("Value column", inputs.value, "If the file has several outputs"),
        field("System columns", inputs.system, "Separate several by commas")),
      h("details", null, h("summary", null, "More about the file"),
        h("div", { class: "fields" }, Object.entries(RARER).map(([name, label]) => field(label, inputs[name])))),
    ],
    chosen: () => files.files.length > 0,
    request(more = {}) {
      const body = new FormData();
      for (const file of files.files) body.append("file", file);
      const given = Object.fromEntries(Object.entries(inputs).map(([name, input]) => [name, input.value]));
      return { body, query: { ...given, system: several(inputs.system), skip_row: several(inputs.skip_row), ...more } };
    },
  };
}

export function readingReport({ read, skipped, skipped_count: skips }) {
  return [
    read.map((how) => [
      h("p", null, `${how.file}: ${counted(how.values, "value")}${how.value ? ` of ${how.value}` : ""}, ${how.layout} layout.`),
      how.notes.map((note) => h("p", { class: "warning" }, note)),
    ]),
    skips > 0 && h("details", null, h("summary", null, `${count(skips)} left out`),
      h("ul", null, skipped.map((skip) => h("li", null, `Row ${skip.row}: ${skip.reason}`)))),
  ];
}
