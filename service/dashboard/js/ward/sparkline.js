// The last two hours of a patient's risk, on their tile.

import { get, path } from "../api.js";
import { setAttribute, svg } from "../dom.js";

const SPAN_MS = 2 * 3600 * 1000;
const SHORTEST_SPAN_MS = 30 * 60 * 1000;
const SCORE_EVERY_MS = 60_000;
const LEAST_WAIT_MS = 5000; // for a fast replay

export class Sparkline {
  #threshold = svg("path", { class: "threshold" });
  #line = svg("path", {});
  element = svg(
    "svg",
    {
      class: "sparkline",
      viewBox: "0 0 1 1",
      preserveAspectRatio: "none",
      role: "img",
      "aria-label": "Risk trend",
    },
    this.#threshold,
    this.#line,
  );
  #patient = null;
  #untilMs = 0;
  #askedAt = -Infinity;

  render({ patient, status }) {
    if (patient !== this.#patient) {
      [this.#patient, this.#untilMs, this.#askedAt] = [patient, 0, -Infinity];
      this.#draw([], null);
    }
    if (!patient || !status?.time) return;
    // The patient's own time, since a replay's runs ahead of the clock.
    const nowMs = Date.parse(status.time);
    if (
      Math.abs(nowMs - this.#untilMs) < SCORE_EVERY_MS ||
      performance.now() - this.#askedAt < LEAST_WAIT_MS
    )
      return;
    this.#askedAt = performance.now();
    get(path`/v1/patients/${patient}/risk`, {
      since: new Date(nowMs - SPAN_MS).toISOString(),
    }).then(
      ({ items }) => {
        if (patient !== this.#patient) return;
        this.#untilMs = nowMs;
        this.#draw(items, status.risk_threshold);
      },
      () => {}, // it is asked for again, and the banner tells of the outage
    );
  }

  #draw(items, threshold) {
    const top = Math.max(1.3 * (threshold ?? 0), 0.01, ...items.map(({ risk }) => risk ?? 0));
    const spanMs = Math.max(SHORTEST_SPAN_MS, this.#untilMs - Date.parse(items[0]?.time ?? 0));
    let lastMs = -Infinity;
    const steps = items
      .filter(({ risk }) => risk !== null)
      .map(({ time, risk }) => {
        const atMs = Date.parse(time);
        const pen = atMs - lastMs > 2 * SCORE_EVERY_MS ? "M" : "L";
        lastMs = atMs;
        return `${pen}${Math.min(1, 1 + (atMs - this.#untilMs) / spanMs).toFixed(3)} ${(1 - risk / top).toFixed(3)}`;
      });
    setAttribute(this.#line, "d", steps.join(""));
    setAttribute(
      this.#threshold,
      "d",
      threshold && steps.length ? `M0 ${1 - threshold / top}H1` : "",
    );
  }
}
