// Building and updating elements. Text only ever goes in as text, so no name can become markup.

const SVG = "http://www.w3.org/2000/svg";
const NOTICE_MS = 6000;

const ICON_PATHS = {
  bell: "M6 16v-5a6 6 0 0 1 12 0v5l2 2H4zM10 21h4",
  bellOff: "M6 16v-5a6 6 0 0 1 12 0v5l2 2H4zM10 21h4M3 3l18 18",
  check: "M5 13l4.5 4.5L19 7",
};

/** `el("a.button", {href, onclick}, "text", child)`. Null and false children are left out. */
export function el(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else setAttribute(element, name, value);
  }
  element.append(...children.filter((child) => child != null && child !== false));
  return element;
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export function icon(name) {
  const attributes = { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" };
  return svg("svg", attributes, svg("path", { d: ICON_PATHS[name] }));
}

// The views are rendered several times a second, so these touch the page only on a change.

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** True sets an empty attribute; false, null and undefined remove it. */
export function setAttribute(element, name, value) {
  const text = value === true ? "" : value == null || value === false ? null : String(value);
  if (element.getAttribute(name) === text) return;
  if (text === null) element.removeAttribute(name);
  else element.setAttribute(name, text);
}

export function show(element, isShown) {
  setAttribute(element, "hidden", !isShown);
}

/** Make these the children, leaving in place those that are, so that focus and clicks survive. */
export function setChildren(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  children.forEach((child, at) => {
    if (parent.children[at] !== child) parent.insertBefore(child, parent.children[at] ?? null);
  });
}

export function options(labelsByValue) {
  return Object.entries(labelsByValue).map(([value, label]) => el("option", { value }, label));
}

export function cssColour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

let noticeTimer;

export function notify(text) {
  const notice = document.getElementById("notice");
  notice.textContent = text;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (notice.textContent = ""), NOTICE_MS);
}

/** Run `action(form.elements, submitter)` on submit, and show its failure in the form. */
export function onSubmit(form, action) {
  const error = form.querySelector(".error");
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    error.textContent = "";
    try {
      await action(form.elements, event.submitter);
    } catch (failure) {
      error.textContent = failure.message;
    }
  });
  return form;
}

export function errorLine() {
  return el("p.error.whole", { role: "alert" });
}

/** A modal dialog, which is removed when it closes. */
export function openDialog(title, content, { wide = false } = {}) {
  const close = el("button.quiet.push", { onclick: () => dialog.close() }, "Close");
  const dialog = el(
    wide ? "dialog.wide" : "dialog",
    { "aria-label": title, onclose: () => dialog.remove() },
    el("div.stack", {}, el("div.row", {}, el("h2", {}, title), close), content),
  );
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}
