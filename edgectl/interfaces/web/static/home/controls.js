// Keeps one set of controls for each asset, as the site's configuration comes and goes.

import { buildAsset } from "./asset.js";
import { byId } from "../dom.js";

const built = new Map();

export function showControls(status, onChange) {
  const assets = [
    ...status.page.batteries.map((name) => ({ name, kind: "battery" })),
    ...Object.entries(status.loads).map(([name, load]) => ({
      name,
      kind: load.kind,
      takesRequests: load.takes_requests,
    })),
    { name: "", kind: "site" },
  ];
  const wanted = new Map(assets.map((asset) => [JSON.stringify(asset), asset]));
  for (const [key, { node }] of built) {
    if (wanted.has(key)) continue;
    node.remove();
    built.delete(key);
  }
  // Those that stay are not moved, which would take their focus.
  let previous = null;
  for (const [key, asset] of wanted) {
    if (!built.has(key)) {
      built.set(key, buildAsset(asset, onChange));
      if (previous) previous.after(built.get(key).node);
      else byId("assets").prepend(built.get(key).node);
    }
    built.get(key).update(status);
    previous = built.get(key).node;
  }
}
