// The past: the saving, the charts, why a slot went as it did, and the export.

import { html, useStyle } from "../dom.js";
import { exportCard } from "./export.js";
import { historyCards } from "./history.js";
import { savingsCard } from "./savings.js";
import { whyCard } from "./why.js";

export async function mount(node) {
  await useStyle("history/view.css");
  const [savings, why, download] = [savingsCard(), whyCard(), exportCard()];
  const history = historyCards(why.choose);
  node.append(savings.node, html("div", { class: "past" }, history.charts, why.node), history.events, download.node);
  return {
    async update(status, isNews) {
      download.show(status);
      if (!isNews) return;
      await history.refresh(status);
      await why.refresh(status);
      await savings.refresh(status);
    },
  };
}
