// Shows the view that the URL's fragment names, and the menu.

import { byId, html, notice, svg } from "./dom.js";
import { t } from "./texts.js";
import { VIEWS } from "./views.js";

const mounted = new Map();
let shown = null;
let turn = 0;
export let hasBrokenView = false; // a browser never fetches a module twice, so only a reload mends it

byId("menu").append(
  ...Object.entries(VIEWS)
    .filter(([, { icon }]) => icon)
    .map(([name, { icon }]) => {
      const picture = svg("svg", { viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: icon }));
      return html("a", { href: `#${name}` }, picture, t(`${name}.title`));
    }),
);

function wanted(status) {
  const [name, ...rest] = location.hash.slice(1).split("/");
  const isThere = Object.hasOwn(VIEWS, name) && (!status.page.needs_setup || !VIEWS[name].icon || VIEWS[name].beforeSetup);
  if (isThere) return [name, rest.join("/")];
  return [status.page.needs_setup ? "setup" : "home", ""];
}

async function mount(name, node, app) {
  try {
    return (await (await import(`./${name}/view.js`)).mount(node, app)) ?? {};
  } catch (error) {
    console.warn(error);
    hasBrokenView = true;
    const again = html("button", { type: "button" }, t("page.reload"));
    again.addEventListener("click", () => location.reload());
    node.replaceChildren(notice(t("page.not_loaded")), html("p", {}, again));
    return {};
  }
}

export async function route(app, { focus = false } = {}) {
  const [name, rest] = wanted(app.status);
  const mine = ++turn;
  if (!mounted.has(name)) {
    const node = html("div", { id: `view-${name}`, class: "view" });
    byId("views").append(node);
    mounted.set(name, { node, ready: mount(name, node, app) });
  }
  shown = null;
  for (const [other, { node }] of mounted) node.hidden = other !== name;
  byId("menu").hidden = Boolean(app.status.page.needs_setup);
  for (const link of byId("menu").children) link.setAttribute("aria-current", link.hash === `#${name}` && "page");
  byId("views").setAttribute("aria-label", t(`${name}.title`));
  if (focus) {
    byId("views").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  const view = await mounted.get(name).ready;
  if (mine !== turn) return;
  shown = view;
  await view.open?.(rest);
  await view.update?.(app.status, true);
}

export const updateView = (status, isNews) => shown?.update?.(status, isNews);
