// Building the page. Strings only ever become text nodes, so no name can turn into markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// These two leave what has not changed alone, or a screen reader would repeat it and a selection would be lost.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setChildren(node, children) {
  const old = node.childNodes;
  if (old.length !== children.length || children.some((child, n) => !child.isEqualNode(old[n]))) {
    node.replaceChildren(...children);
  }
}

export const notice = (text) => html("p", { class: "notice" }, text);

// A control with its label above it.
export const field = (label, control) => html("label", { class: "field" }, html("span", {}, label), control);

// A section with a heading. Its id is `id`, and its heading's is `${id}-title`.
export const card = (id, title, ...children) =>
  html(
    "section",
    { id, class: "card", "aria-labelledby": `${id}-title` },
    html("h2", { id: `${id}-title` }, title),
    ...children,
  );

// Loads a view's own style sheet. The promise is kept once it is in use.
export const useStyle = (path) =>
  new Promise((onload, onerror) => {
    const link = html("link", { rel: "stylesheet", href: `static/${path}` });
    Object.assign(link, { onload, onerror });
    document.head.append(link);
  });
