// The first screen: what happens now, what needs the owner, the next day's plan, and the controls.

import { html, useStyle } from "../dom.js";
import { controls } from "./controls.js";
import { devices } from "./devices.js";
import { flow } from "./flow.js";
import { modes } from "./modes.js";
import { now } from "./now.js";
import { outline } from "./outline.js";
import { warnings } from "./warnings.js";

export async function mount(node, app) {
  await useStyle("home/view.css");
  // Each part is a `node`, and an `update(status)` that changes its texts but never an input.
  const columns = [
    [now(), warnings(), outline()],
    [controls(app), modes(app)],
    [flow(), devices()],
  ];
  node.append(...columns.map((parts) => html("div", { class: "column" }, ...parts.map((part) => part.node))));
  return { update: (status) => columns.flat().forEach((part) => part.update(status)) };
}
