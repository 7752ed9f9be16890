// The first screen: what happens now, and the controls.

import { card, html } from "../dom.js";
import { svg } from "../dom.js";

export async function mount(node, app) {
  const lengths = [15, 30, 60, 120, 240, 480, 1440].map((value) => html("option", { value }, `${value} min`));
  const minutes = html("select", { id: "minutes" }, ...lengths);
  minutes.value = 60;
  node.append(
    html("div", { id: "notices", role: "status" }),
    card("now", "Now", html("p", { id: "prices", class: "soft" }), svg("svg", { id: "flow", role: "img" })),
    card("controls", "Controls", html("label", {}, "Boost or pause for ", minutes), html("div", { id: "assets" })),
    card("devices", "Devices", html("p", { id: "devices-summary", class: "soft" }), html("ul", { id: "device-list" })),
  );
  const [{ showHealth }, { showFlow }, { showControls }] = await Promise.all(
    ["health", "flow", "controls"].map((name) => import(`./${name}.js`)),
  );
  return {
    update(status) {
      showHealth(status);
      showFlow(status);
      showControls(status, app.changed);
    },
  };
}
