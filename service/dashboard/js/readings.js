// A bed's current values in words, the same on its tile and on its patient's page.

import { el, icon, setAttribute, setText, show } from "./dom.js";
import {
  RHYTHMS,
  SOURCE_TAGS,
  STATES,
  UNKNOWN,
  capitalised,
  countdown,
  duration,
  fixed,
} from "./words.js";

// By the share of recent beats that are clean.
const QUALITIES = [
  { from: 0.9, bars: 3, word: "Good" },
  { from: 0.6, bars: 2, word: "Fair" },
  { from: 0, bars: 1, word: "Poor" },
];

const isAf = (rhythm) => rhythm === "af" || rhythm === "flutter";

/** What to say over the trace, when it is not a live and analysed one. */
function coverText(station, bed) {
  const { status } = bed;
  if (!station.isLive) return station.outage ? "No live data" : "Connecting";
  if (!status) return "Not monitored yet. A first start takes about a minute";
  if (station.isFlowing(bed) && station.isStale(bed)) return "No data";
  if (status.state === "analysing" || status.state === "learning") return "";
  return STATES[status.state] ?? status.state;
}

export class Readings {
  source = el("span.tag");
  rate = el("span.value.rate");
  risk = el("span.value.risk");
  #rhythm = el("span");
  #since = el("small");
  rhythm = el("span.rhythm.ellipsis", {}, this.#rhythm, " ", this.#since);
  #qualityWord = el("small");
  quality = el(
    "span.quality",
    { role: "img" },
    el("span.bars", {}, el("i"), el("i"), el("i")),
    this.#qualityWord,
  );
  #pauseLeft = el("span");
  paused = el(
    "span.paused",
    { hidden: true },
    icon("bellOff"),
    el("span.optional", {}, "Paused"),
    this.#pauseLeft,
  );
  #coverText = el("span");
  cover = el("div.cover", { hidden: true }, this.#coverText);

  /** `absence` is what to say of a patient who has no bed. */
  render(station, bed, absence = "") {
    const status = bed.status ?? {};
    setText(this.source, SOURCE_TAGS[status.source] ?? "");
    setText(this.rate, status.heart_rate_bpm == null ? "--" : fixed(status.heart_rate_bpm));
    // A score can outlast an onset by a minute, and means nothing once AF has come.
    setText(this.risk, fixed(isAf(status.rhythm) ? null : status.risk, 2));
    this.#renderRhythm(status);
    const quality =
      status.quality == null ? null : QUALITIES.find(({ from }) => status.quality >= from);
    setAttribute(this.quality, "data-bars", quality && !station.isStale(bed) ? quality.bars : 0);
    setAttribute(this.quality, "aria-label", `Signal quality: ${quality?.word ?? "unknown"}`);
    setText(this.#qualityWord, quality?.word ?? UNKNOWN);
    const pauseLeftMs = station.pauseLeftMs(bed);
    show(this.paused, pauseLeftMs);
    setText(this.#pauseLeft, countdown(pauseLeftMs));
    const cover = bed.name || !station.isLive ? coverText(station, bed) : absence;
    setText(this.#coverText, cover);
    show(this.cover, cover);
  }

  #renderRhythm({ state, rhythm, rhythm_since: since, time, detail }) {
    // Unless it is learning, the cover over the trace names the state, and the detail says why.
    const stateText = detail && state !== "learning" ? "" : (STATES[state] ?? UNKNOWN);
    setText(this.#rhythm, RHYTHMS[rhythm] ?? stateText);
    setAttribute(this.rhythm, "data-af", isAf(rhythm) || rhythm === "ventricular");
    const lasted =
      isAf(rhythm) && since && time ? duration((Date.parse(time) - Date.parse(since)) / 1000) : "";
    setText(this.#since, rhythm ? lasted : capitalised(detail ?? ""));
  }
}
