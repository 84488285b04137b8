// The trends card: heart rate, risk and features, and the organisation of the atria during AF.

import { get, path } from "../api.js";
import { el, setAttribute, setText, show } from "../dom.js";
import { Chart, SHADES } from "./chart.js";

const HOUR_S = 3600;
const SPANS_S = {
  "1 h": HOUR_S,
  "4 h": 4 * HOUR_S,
  "12 h": 12 * HOUR_S,
  "24 h": 24 * HOUR_S,
  "4 days": 96 * HOUR_S,
};
const REFRESH_MS = 5000;
const LONG_SPAN_REFRESH_MS = 30_000;

const OWN_LABELS = {
  heart_rate_bpm: { label: "Heart rate", unit: "per minute", decimals: 0 },
  risk: { label: "AF risk score", unit: "", decimals: 2 },
};

function key() {
  const swatches = Object.values(SHADES).map(({ label, colour }) => {
    const swatch = el("span", {}, label);
    swatch.style.setProperty("--swatch", colour);
    return swatch;
  });
  return el("p.row.key", {}, ...swatches);
}

export class TrendsCard {
  #patient;
  #onLoad;
  #spanS = HOUR_S;
  #dueAt = 0;
  #labels = null;
  #threshold = null;
  #error = el("p.error", { role: "status" });
  #buttons = Object.entries(SPANS_S).map(([text, spanS]) =>
    el("button", { value: spanS, onclick: () => this.#setSpan(spanS) }, text),
  );

  #rate = new Chart({
    series: "heart_rate",
    everyS: 15,
    colour: "ecg",
    names: ["heart_rate_bpm"],
    hasNoteText: true,
  });
  #risk = new Chart({ series: "risk", everyS: 60, colour: "risk", names: ["risk"] });
  #features = [
    { names: ["paa_rate"], choice: "First feature" },
    { names: ["rmssd"], choice: "Second feature", hasAxis: true },
  ].map((own) => new Chart({ series: "features", everyS: 60, colour: "feature", ...own }));
  #measures = [
    { names: ["dominant_hz", "rr_mean_ms"], choice: "First measure" },
    {
      names: ["organisation_index", "correlation", "rr_cv"],
      choice: "Second measure",
      hasAxis: true,
    },
  ].map((own) => new Chart({ series: "organisation", everyS: 10, colour: "atrial", ...own }));
  #organisation = el(
    "div.trends",
    { hidden: true },
    el("h3.caption", {}, "Atrial rate and organisation during AF"),
    el("div", {}, ...this.#measures.map((chart) => chart.element)),
  );

  /** `onLoad(trends, labels)` lets the other cards use the same answer. */
  constructor(patient, onLoad) {
    this.#patient = patient;
    this.#onLoad = onLoad;
    this.element = el(
      "section.card.trends",
      {},
      el(
        "div.row",
        {},
        el("h3.caption", {}, "Trends"),
        key(),
        el("div.spans", { role: "group", "aria-label": "Span" }, ...this.#buttons),
      ),
      this.#error,
      el("div", {}, ...[this.#rate, this.#risk, ...this.#features].map((chart) => chart.element)),
      this.#organisation,
    );
  }

  render(status) {
    const threshold = status?.risk_threshold ?? this.#threshold;
    if (threshold !== this.#threshold) this.refresh();
    this.#threshold = threshold;
    for (const button of this.#buttons)
      setAttribute(button, "aria-pressed", String(Number(button.value) === this.#spanS));
    if (performance.now() >= this.#dueAt) this.#load();
  }

  refresh() {
    this.#dueAt = 0;
  }

  close() {
    this.#spanS = null;
    for (const chart of [this.#rate, this.#risk, ...this.#features, ...this.#measures])
      chart.close();
  }

  #setSpan(spanS) {
    this.#spanS = spanS;
    this.refresh();
  }

  async #load() {
    const spanS = this.#spanS;
    this.#dueAt = performance.now() + (spanS > HOUR_S ? LONG_SPAN_REFRESH_MS : REFRESH_MS);
    let trends;
    try {
      this.#labels ??= await get("/v1/labels");
      trends = await get(path`/v1/patients/${this.#patient}/trends`, { span_s: spanS });
    } catch (error) {
      this.#dueAt = performance.now() + REFRESH_MS;
      return setText(this.#error, `The trends are not up to date. ${error.message}`);
    }
    if (spanS !== this.#spanS) return;
    setText(this.#error, "");
    show(this.#organisation, trends.organisation.time_s.length);
    this.#rate.render(trends, OWN_LABELS);
    this.#risk.render(trends, OWN_LABELS, this.#threshold);
    for (const chart of this.#features) chart.render(trends, this.#labels.features);
    for (const chart of this.#measures) chart.render(trends, this.#labels.measures);
    this.#onLoad(trends, this.#labels);
  }
}
