// The views, in the order of the menu. Each is `<name>/view.js`, loaded when `#<name>` is first opened.
// It exports `mount(node, app)`, which may return `{ update(status, isNews), open(rest) }`.
// One with no icon is not in the menu. Icons are paths in a box of 24 by 24.

export const VIEWS = {
  home: { icon: "M3 11l9-8 9 8M5 10v10h5v-6h4v6h5V10" },
  plan: { icon: "M4 6h16v14H4zM4 10h16M8 3v5M16 3v5" },
  history: { icon: "M4 4v16h16M8 16v-4M13 16V8M18 16v-6" },
  settings: { icon: "M4 7h9M17 7h3M4 17h3M11 17h9M15 4v6M9 14v6" },
  upkeep: { icon: "M12 3l8 3v6c0 4-3 8-8 9-5-1-8-5-8-9V6zM9 12l2 2 4-4", beforeSetup: true },

  setup: {},

  account: {},

  files: {},
};
