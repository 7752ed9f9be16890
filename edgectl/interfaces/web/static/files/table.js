// A small table. The columns in `numbers` stand on the right.

import { html } from "../dom.js";

export function table(heads, rows, numbers) {
  const cell = (tag) => (text, at) => html(tag, numbers.includes(at) ? { class: "number" } : {}, text);
  const body = rows.map((row) => html("tr", {}, ...row.map(cell("td"))));
  return html("table", {}, html("thead", {}, html("tr", {}, ...heads.map(cell("th")))), html("tbody", {}, ...body));
}
