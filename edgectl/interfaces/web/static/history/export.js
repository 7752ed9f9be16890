// The CSV form. The browser downloads the file itself, so a long one is never held by the page.

import { card, field, html, setText } from "../dom.js";
import { addDays, dayOf, daysBetween } from "../format.js";
import { t } from "../texts.js";

export function exportCard() {
  const day = (name, limit) => html("input", { id: `export-${name}`, name, type: "date", required: "", ...limit });
  const [from, to] = [day("from", { min: "1970-01-01" }), day("to", { max: "2200-12-31" })];
  const form = html(
    "form",
    { id: "export", class: "row", action: "api/history.csv" },
    field(t("history.from"), from),
    field(t("history.to"), to),
    html("button", {}, t("history.export_csv")),
  );
  const about = html("p", { id: "export-limit", class: "soft" });
  const result = html("p", { id: "export-result", class: "result bad", role: "status" });
  let mostDays = 0;
  let touched = false;

  form.addEventListener("focusin", () => (touched = true));
  form.addEventListener("input", () => (touched = true));
  form.addEventListener("submit", (event) => {
    const days = daysBetween(from.value, to.value) + 1;
    const fits = days >= 1 && days <= mostDays;
    setText(result, fits ? "" : t("history.export_range", { days: mostDays }));
    if (!fits) event.preventDefault();
  });

  return {
    node: card("download", t("history.export"), about, form, result),
    show(status) {
      mostDays = status.page.most_export_days;
      setText(about, t("history.export_about", { days: mostDays }));
      if (touched) return;
      to.value = dayOf(status.time);
      from.value = addDays(to.value, -6);
    },
  };
}
