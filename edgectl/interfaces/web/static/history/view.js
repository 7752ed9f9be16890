// The past: savings, charts and the export.

import { get } from "../api.js";
import { card, html } from "../dom.js";

const BASELINE =
  "Against an estimated baseline: this home with no battery and no curtailment, and each task started when its " +
  "window opens. Judge by whole days: a task that still waits looks like a saving, and stored energy like a loss.";

function exportForm() {
  const day = (name, label, limit) => {
    const input = html("input", { id: `export-${name}`, name, type: "date", required: "", ...limit });
    return html("label", { class: "soft" }, label, input);
  };
  return html(
    "form",
    { id: "export", class: "row", action: "api/history.csv" },
    day("from", "From ", { min: "1970-01-01" }),
    day("to", "To ", { max: "2200-12-31" }),
    html("button", {}, "Export CSV"),
    html("span", { id: "export-limit", class: "soft small" }),
  );
}

export async function mount(node) {
  const lengths = [html("option", { value: 1 }, "Day"), html("option", { value: 7 }, "Week")];
  const figures = (id) => html("dl", { id, class: "figures" });
  node.append(
    card("savings", "Savings", figures("saved"), html("p", { class: "soft small" }, BASELINE)),
    card(
      "past",
      "History",
      html(
        "div",
        { class: "row" },
        html("select", { id: "history-days", "aria-label": "Length of the history shown" }, ...lengths),
        html("button", { id: "earlier", type: "button", "aria-label": "Earlier" }, "‹"),
        html("button", { id: "later", type: "button", "aria-label": "Later" }, "›"),
      ),
      html("p", { id: "history-span", class: "soft", role: "status" }),
      figures("energy"),
      html("div", { id: "history-power" }),
      html("div", { id: "history-charge" }),
      exportForm(),
      html("p", { id: "export-result", class: "result bad", role: "status" }),
    ),
  );
  // These look for their nodes as they load.
  const [{ refreshHistory }, { showSavings }, { showExport }] = await Promise.all(
    ["history", "savings", "export"].map((name) => import(`./${name}.js`)),
  );
  return {
    async update(status, isNews) {
      showExport(status);
      if (!isNews) return;
      await refreshHistory(status);
      showSavings(await get("savings"), status);
    },
  };
}
