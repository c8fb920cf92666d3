// What panels are made of.

import { h, selects } from "./dom.js";

export const note = (text) => h("p", { class: "quiet" }, text);
export const heading = (...text) =>
  h(
    "h2",
    {},
    h("span", {}, text),
    h("button", { class: "close", "aria-label": "Close", ...selects("none", "") }, "✕"),
  );
export const facts = (...pairs) =>
  h(
    "dl",
    {},
    pairs.filter(Boolean).map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
  );
export const table = (name, header, rows) =>
  h(
    "table",
    { class: name },
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        header.map((text) => h("th", {}, text)),
      ),
    ),
    h("tbody", {}, rows),
  );
export const cells = (...values) => values.map((value) => h("td", {}, value));
