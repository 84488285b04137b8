// A patient's most urgent alert, as a bar on their tile or their page.

import { path, request } from "../api.js";
import { el, icon, notify, setAttribute, setText, show } from "../dom.js";
import { PRIORITY_MARKS, alertTitle } from "../words.js";

const DOUBLE_CLICK_MS = 500;
let lastAcknowledgedAt = -Infinity;

/** The change comes back by the stream, as it does to every other station. */
export function acknowledge(alert) {
  // The next alert moves under the pointer at once, and a double click must not take it unseen.
  if (performance.now() - lastAcknowledgedAt < DOUBLE_CLICK_MS) return;
  lastAcknowledgedAt = performance.now();
  request("POST", path`/v1/alerts/${alert.id}/acknowledge`).catch((error) =>
    notify(`Not acknowledged. ${error.message}`),
  );
}

export class AlertBar {
  #alert = null;
  #title = el("span.ellipsis");
  #more = el("span.more");
  #seen = el(
    "span.seen",
    { role: "img", "aria-label": "Acknowledged" },
    icon("check"),
    el("span.optional", {}, "Acknowledged"),
  );
  #button = el(
    "button.clinician",
    { onclick: () => acknowledge(this.#alert) },
    el("span", {}, "Ack", el("span.optional", {}, "nowledge")),
  );
  element = el(
    "div.alert-bar",
    { hidden: true },
    this.#title,
    this.#more,
    this.#seen,
    this.#button,
  );

  /** `alerts` are the patient's active ones, the most urgent first. */
  render(alerts) {
    const alert = (this.#alert = alerts[0]);
    show(this.element, alert);
    if (!alert) return;
    setAttribute(this.element, "data-priority", alert.priority);
    setAttribute(this.element, "data-new", !alert.acknowledged);
    setText(this.#title, `${PRIORITY_MARKS[alert.priority]} ${alertTitle(alert)}`);
    setText(this.#more, alerts.length > 1 ? `+${alerts.length - 1}` : "");
    setAttribute(
      this.#button,
      "aria-label",
      `Acknowledge ${alertTitle(alert)} for ${alert.patient}`,
    );
    show(this.#button, !alert.acknowledged);
    show(this.#seen, alert.acknowledged);
  }
}
