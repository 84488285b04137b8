// One alert in full: its strip, its evidence and its review.

import { get, path, request } from "../api.js";
import { el, errorLine, notify, onSubmit, openDialog } from "../dom.js";
import { showStrip } from "../trace/strip.js";
import { alertTitle, capitalised, clock, figures, moment } from "../words.js";

const UNITS = { bpm: "a minute", percent: "%", s: "s", ms: "ms", hz: "Hz", uv: "µV" };
const INITIALS = new Set(["af", "rr", "p", "av"]);

function history({ onset, time, ended, acknowledged, review }) {
  const parts = [
    `Began ${clock(onset)}`,
    `raised ${clock(time)}`,
    ended && `ended ${moment(ended)}`,
    acknowledged && `acknowledged by ${acknowledged.by}, ${moment(acknowledged.time)}`,
    review && `reviewed as ${review.verdict} by ${review.by}, ${moment(review.time)}`,
  ];
  return parts.filter(Boolean).join(" · ");
}

/** A finding's unit is the last word of its name. */
function finding([name, value]) {
  const words = name.split("_");
  const unit = words.length > 1 && UNITS[words.at(-1)] ? UNITS[words.pop()] : "";
  const label = words.map((word) => (INITIALS.has(word) ? word.toUpperCase() : word)).join(" ");
  const shown = {
    number: () => `${figures(value)} ${unit}`,
    boolean: () => (value ? "yes" : "no"),
  };
  const text = shown[typeof value]?.() ?? value.replaceAll("_", " ");
  return el("div", {}, el("dt.muted", {}, capitalised(label)), el("dd", {}, text));
}

function evidence(alert) {
  // The title names the rhythm.
  const known = Object.entries(alert.evidence).filter(
    ([name, value]) => value !== null && name !== "rhythm",
  );
  return known.length ? el("dl.evidence", {}, ...known.map(finding)) : null;
}

function reviewForm(alert, onDone) {
  const form = el(
    "form.stack.clinician",
    {},
    el(
      "label",
      {},
      "Review note",
      el("textarea", { name: "note", rows: 1, maxlength: 500 }, alert.review?.note),
    ),
    errorLine(),
    el(
      "div.row",
      {},
      el("button", { value: "true" }, "True alert"),
      el("button", { value: "false" }, "False alert"),
    ),
  );
  return onSubmit(form, async ({ note }, button) => {
    await request("POST", path`/v1/alerts/${alert.id}/review`, {
      verdict: button.value,
      note: note.value,
    });
    notify(`Reviewed as ${button.value}.`);
    onDone();
  });
}

export async function openAlert(alert) {
  const strip = el("div.strip", {
    tabindex: 0,
    role: "group",
    "aria-label": "The signal around the onset",
  });
  const content = el(
    "div.stack",
    {},
    el("div", {}, el("p", {}, alert.message), el("p.muted", {}, history(alert))),
    alert.review?.note ? el("p", {}, `Review: ${alert.review.note}`) : null,
    alert.has_strip && strip,
    evidence(alert),
    reviewForm(alert, () => dialog.close()),
  );
  const title = `${alertTitle(alert)} · ${alert.bed} · ${alert.patient}`;
  const dialog = openDialog(title, content, { wide: alert.has_strip });
  if (!alert.has_strip) return;
  try {
    showStrip(strip, await get(path`/v1/alerts/${alert.id}/strip`), Date.parse(alert.onset));
  } catch (error) {
    strip.append(el("p.error", {}, error.message));
  }
}
