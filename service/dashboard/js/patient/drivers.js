// What drives the latest risk score.

import { el } from "../dom.js";
import { capitalised, moment } from "../words.js";

const MAX_DRIVERS = 6;
const LEAST_FULL_BAR = 0.5; // of the logit, so that a trifle does not fill the bar

function driver(label, contribution, fullBar) {
  const bar = el("i", { "data-lowers": contribution < 0 });
  bar.style.setProperty("--share", Math.abs(contribution) / fullBar);
  const signed = `${contribution < 0 ? "−" : "+"}${Math.abs(contribution).toFixed(2)}`;
  return el(
    "li",
    {},
    el("span", {}, capitalised(label)),
    el("span.track", {}, bar),
    el("span", {}, signed),
  );
}

export class DriversCard {
  #body = el("div.stack");
  element = el("section.card.stack", {}, el("h3.caption", {}, "What drives the risk"), this.#body);

  render(score, labels) {
    if (score?.risk == null) {
      const reason = score?.note ?? "The first score comes after ten minutes of signal.";
      return this.#body.replaceChildren(el("p.muted", {}, reason));
    }
    const largest = Object.entries(score.contributions)
      .sort(([, a], [, b]) => Math.abs(b) - Math.abs(a))
      .slice(0, MAX_DRIVERS);
    const fullBar = Math.max(LEAST_FULL_BAR, ...largest.map(([, value]) => Math.abs(value)));
    const about = `Shares of the log-odds at ${moment(score.time)}, by the model “${score.model}”. ${score.note ?? ""}`;
    this.#body.replaceChildren(
      el(
        "ul.drivers",
        {},
        ...largest.map(([name, value]) => driver(labels[name]?.label ?? name, value, fullBar)),
      ),
      el("small", {}, about),
    );
  }
}
