// The first screen of the settings: the dry run, and a link to each table and asset.

import { card, html, notice, setText } from "../dom.js";
import { beOwner } from "../sign-in.js";
import { t, told } from "../texts.js";
import { VIEWS } from "../views.js";
import { button } from "./field.js";
import { notes } from "./notes.js";
import { entrySchema, forms, helpOf, kindsOf, section } from "./schema.js";
import { Conflict, savePart, store } from "./store.js";
import { refusalInWords, tableName, valueInWords } from "./words.js";

const GROUPS = {
  home: ["site", "grid", "tariff", "weather"],
  connections: ["web", "notify", "home_assistant", "mqtt"],
};
const ASSETS = ["pv", "wind", "battery", "inverter", "load"];
const GUIDES = ["devices", "loads", "tariff", "battery"];

const link = (path, title, about) =>
  html("li", {}, html("a", { href: `#${path}` }, html("b", {}, title), html("span", { class: "soft" }, about)));
const links = (items) => html("ul", { class: "links" }, ...items);

function tableLink(table) {
  const isOff = forms.optional.includes(table) && !store.document[table];
  const about = helpOf(table, section(table));
  return link(`settings/${table}`, tableName(table), isOff ? `${t("settings.not_used")} ${about}` : about);
}

function assetLink(table, entry) {
  const { properties } = entrySchema(section(table).items, entry.kind);
  const size = ["capacity_kwh", "peak_kw", "power_kw", "limit_kw"].find((key) => entry[key]);
  const about = [
    entry.kind ? t(`settings.choice.kind.${entry.kind}`) : t(`settings.one.${table}`),
    size && valueInWords(size, properties[size], entry[size]),
    entry.window,
  ];
  return link(`settings/${table}/${encodeURIComponent(entry.name)}`, entry.name, about.filter(Boolean).join(" · "));
}

function assets() {
  const entries = ASSETS.flatMap((table) => (store.document[table] ?? []).map((entry) => assetLink(table, entry)));
  const blank = ASSETS.flatMap((table) =>
    kindsOf(section(table).items).map(({ properties: { kind } }) => {
      const text = kind ? t(`settings.choice.kind.${kind.const}`) : t(`settings.one.${table}`);
      return html("a", { class: "button", href: `#settings/new/${table}/${kind?.const ?? ""}` }, text);
    }),
  );
  const byForm = html(
    "details",
    {},
    html("summary", {}, t("settings.add_by_form")),
    html("div", { class: "row" }, ...blank),
  );
  return card("settings-assets", t("settings.group.assets"), links(entries), byForm);
}

function dryRun(done) {
  const control = store.document.control;
  const isForced = Boolean(store.forced["control.dry_run"]);
  const isOn = isForced || Boolean(control?.dry_run);
  const result = html("p", { class: "result bad", role: "alert" });
  const fail = (error) => setText(result, error instanceof Conflict ? t("settings.conflict") : refusalInWords(error));
  const flip = () => savePart({ table: "control" }, control, { ...control, dry_run: !isOn }).then(done, fail);
  const act = button(t(isOn ? "settings.dry.end" : "settings.dry.begin"), flip, isOn ? { class: "primary" } : {});
  act.hidden = isForced;
  const state = html("p", {}, t(`settings.dry.${isForced ? "forced" : isOn ? "on" : "off"}`));
  return card("settings-dry-run", t("settings.dry.title"), state, act, result);
}

function records() {
  const download = async () => (await beOwner()) && html("a", { href: "api/settings/site.toml", download: "" }).click();
  const history = link(
    "settings/history",
    t("settings.history"),
    t("settings.history_about", { revision: store.revision }),
  );
  const about = html("p", { class: "soft small" }, t("settings.export_about"));
  return card(
    "settings-records",
    t("settings.group.records"),
    links([history]),
    button(t("settings.export"), download),
    about,
  );
}

// `done` is called after a change.
export function overview(done) {
  const all = Object.keys(forms.schema.properties).filter((table) => table !== "version");
  const placed = [...Object.values(GROUPS).flat(), ...ASSETS];
  const group = (name, tables) =>
    card(
      `settings-${name}`,
      t(`settings.group.${name}`),
      links(tables.filter((one) => all.includes(one)).map(tableLink)),
    );
  const guides = GUIDES.map((step) =>
    link(`setup/${step}`, t(`settings.guide.${step}`), t(`settings.guide.${step}_about`)),
  );
  const left = [dryRun(done), group("home", GROUPS.home), assets()];
  if (VIEWS.setup) left.push(card("settings-guides", t("settings.group.guides"), links(guides)));
  const right = [
    group("connections", GROUPS.connections),
    group(
      "advanced",
      all.filter((one) => !placed.includes(one)),
    ),
    records(),
  ];
  const notices = [...(store.fault ? [notice(told(store.fault))] : []), ...notes(store.warnings)];
  const columns = [left, right].map((cards) => html("div", { class: "column" }, ...cards));
  return { nodes: [...notices, html("div", { class: "columns" }, ...columns)] };
}
