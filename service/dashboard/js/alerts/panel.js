// The list beside both views. It always has the whole ward's active alerts.

import { el, setChildren, setText, show } from "../dom.js";
import { PRIORITY_MARKS, alertTitle, moment, patientLink } from "../words.js";
import { acknowledge } from "./bar.js";
import { openAlert } from "./dialog.js";

const MAX_EARLIER = { ward: 40, patient: 500 };

function outcome(alert) {
  const parts = [
    alert.acknowledged &&
      `Acknowledged by ${alert.acknowledged.by}, ${moment(alert.acknowledged.time)}`,
    alert.review && `Reviewed as ${alert.review.verdict}`,
    !alert.active && !alert.acknowledged && alert.kind !== "af_end" && "Ended unacknowledged",
  ];
  return parts.filter(Boolean).join(". ");
}

function card(alert) {
  const isNew = alert.active && !alert.acknowledged;
  const title = el(
    "h3.title",
    {},
    el(
      "span.mark",
      { role: "img", "aria-label": `${alert.priority} priority` },
      PRIORITY_MARKS[alert.priority],
    ),
    el("span", {}, alertTitle(alert)),
    el("time.push", { datetime: alert.time }, moment(alert.time)),
  );
  const who = el(
    "a.who.ellipsis",
    { href: patientLink(alert.patient) },
    `${alert.bed} · ${alert.patient}`,
  );
  const details = el(
    "button.push",
    { onclick: () => openAlert(alert) },
    alert.has_strip ? "Strip" : "Details",
  );
  return el(
    "li.alert-card",
    { "data-priority": alert.priority, "data-new": isNew, "data-ended": !alert.active },
    title,
    el("div.line", {}, who, details),
    alert.active && el("p", {}, alert.message),
    outcome(alert) ? el("p.muted", {}, outcome(alert)) : null,
    isNew &&
      el(
        "div.stack.clinician",
        {},
        el("button", { onclick: () => acknowledge(alert) }, "Acknowledge"),
      ),
  );
}

export class AlertPanel {
  #cards = new WeakMap();
  #activeHeading = el("h2.caption");
  #active = el("ul", { "aria-live": "polite", "aria-relevant": "additions" });
  #noneActive = el("p.none");
  #earlierHeading = el("h2.caption.ellipsis");
  #earlier = el("ul");
  #noneEarlier = el("p.none", {}, "None.");

  constructor(element) {
    element.append(this.#activeHeading, this.#noneActive, this.#active);
    element.append(this.#earlierHeading, this.#noneEarlier, this.#earlier);
  }

  /** With a patient, the earlier alerts are theirs alone. */
  render(station, patient) {
    const { active, ended } = station.alerts;
    const earlier = patient
      ? ended.filter((alert) => alert.patient === patient).slice(0, MAX_EARLIER.patient)
      : ended.slice(0, MAX_EARLIER.ward);
    setText(this.#activeHeading, `Active alerts${active.length ? ` · ${active.length}` : ""}`);
    setText(this.#noneActive, station.isLive ? "None." : "Unknown: no live data.");
    setText(this.#earlierHeading, patient ? "Earlier for this patient" : "Earlier");
    this.#fill(this.#active, this.#noneActive, active);
    this.#fill(this.#earlier, this.#noneEarlier, earlier);
  }

  #fill(list, none, alerts) {
    for (const alert of alerts) if (!this.#cards.has(alert)) this.#cards.set(alert, card(alert));
    setChildren(
      list,
      alerts.map((alert) => this.#cards.get(alert)),
    );
    show(list, alerts.length);
    show(none, !alerts.length);
  }
}
