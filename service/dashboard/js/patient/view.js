// One patient's page.

import { el, options, setAttribute, setText } from "../dom.js";
import { Readings } from "../readings.js";
import { SPEED_MM_PER_S } from "../trace/lane.js";
import { HIGH_PASS_HZ } from "../trace/signal.js";
import { Sweep } from "../trace/sweep.js";
import { UNKNOWN, fixed } from "../words.js";
import { DriversCard } from "./drivers.js";
import { FactsCard } from "./facts.js";
import { PatientHead } from "./head.js";
import { NotesCard } from "./notes.js";
import { TrendsCard } from "./trends.js";

const GAINS = {
  auto: "Auto",
  "5.0": "5 mm/mV",
  "10.0": "10 mm/mV",
  "20.0": "20 mm/mV",
  "40.0": "40 mm/mV",
};
const MARKER_KEYS = {
  ecg: "N normal · S premature atrial · V ventricular · P paced · Q unknown",
  electrogram: "Above: the beat's class · Below: A atrial, V ventricular activation",
};

function layout({ width }, nChannels) {
  return { nLanes: nChannels, pxPerMm: width > 1100 ? 5 : 4 };
}

function numeric(caption, ...content) {
  return el("div", {}, el("dt.caption", {}, caption), el("dd", {}, ...content));
}

export class PatientView {
  #readings = new Readings();
  #burden = el("span.value");
  #threshold = el("small");
  #markerKey = el("span");
  #drivers = new DriversCard();
  #alertEdition = null;
  #element;
  #head;
  #sweep;
  #facts;
  #trends;

  constructor(container, patient) {
    this.patient = patient;
    this.#head = new PatientHead(patient, this.#readings);
    this.#facts = new FactsCard(patient);
    const notes = new NotesCard(patient, () => this.#trends.refresh());
    this.#trends = new TrendsCard(patient, (trends, labels) => {
      this.#drivers.render(trends.latest_risk, labels.features);
      notes.render(trends.notes);
    });
    const side = el(
      "div.stack.side",
      {},
      this.#drivers.element,
      this.#facts.element,
      notes.element,
    );
    this.#element = el(
      "div.patient",
      {},
      this.#head.element,
      this.#liveCard(),
      this.#numerics(),
      this.#trends.element,
      side,
    );
    container.replaceChildren(this.#element);
  }

  render(station) {
    const bed = station.bedOf(this.patient);
    const status = bed?.status;
    station.watch(bed ? [this.patient] : []);
    this.#sweep.follow(station.signals.get(this.patient) ?? null);
    this.#head.render(
      station,
      bed,
      station.alerts.activeFor(this.patient),
      this.#facts.patient?.known_af,
    );
    this.#readings.render(
      station,
      bed ?? {},
      this.#facts.patient === false ? "There is no such patient" : "Not in a bed",
    );
    setAttribute(this.#element, "data-stale", !bed || station.isStale(bed));
    setText(
      this.#burden,
      status?.af_burden == null ? UNKNOWN : `${fixed(100 * status.af_burden, 1)}%`,
    );
    setText(
      this.#threshold,
      status?.risk_threshold ? `alerts over ${fixed(status.risk_threshold, 2)}` : "",
    );
    setText(this.#markerKey, MARKER_KEYS[status?.signal] ?? "");
    this.#facts.render();
    this.#trends.render(status);
    this.#loadAlerts(station.alerts);
  }

  close() {
    this.#sweep.close();
    this.#trends.close();
  }

  /** The station holds a shift's alerts, and this page shows all of the patient's. */
  #loadAlerts(book) {
    if (book.edition === this.#alertEdition) return;
    this.#alertEdition = book.edition;
    book.load({ patient: this.patient }).catch(() => {}); // a reconnection brings a new edition
  }

  #liveCard() {
    const lanes = el("div.lanes.paper", {}, this.#readings.cover);
    this.#sweep = new Sweep(lanes, { calibrated: true, layout });
    const gain = el(
      "select",
      { onchange: () => (this.#sweep.gain = Number(gain.value) || null) },
      ...options(GAINS),
    );
    const scale = el("span.push", {}, `${SPEED_MM_PER_S} mm/s · high-pass ${HIGH_PASS_HZ} Hz`);
    return el(
      "section.card.live",
      { "aria-label": "Live signal" },
      lanes,
      el("div.row.scale", {}, this.#markerKey, scale, el("label.inline", {}, "Gain", gain)),
    );
  }

  #numerics() {
    const { rate, rhythm, risk, quality } = this.#readings;
    const rhythmCell = numeric("Rhythm", rhythm);
    rhythmCell.classList.add("whole");
    return el(
      "dl.card.numerics",
      {},
      numeric("Heart rate", rate),
      numeric("Signal", quality),
      rhythmCell,
      numeric("AF risk", risk, el("div", {}, this.#threshold)),
      numeric("AF burden", this.#burden, el("div", {}, el("small", {}, "of analysed time"))),
    );
  }
}
