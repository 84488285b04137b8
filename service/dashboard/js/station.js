// What this station knows of the ward, and how fresh that is. The views only read it.

import { AlertBook } from "./alerts/book.js";
import { Stream } from "./stream.js";
import { Signal } from "./trace/signal.js";

// Values come about each second. With a poll and a render on top, a stop still shows within 5 s.
const STALE_MS = 3000;
const MAX_WATCHED = 64; // the server's limit
const FLOWING_STATES = new Set(["learning", "analysing", "unusable"]);

export class Station {
  beds = [];
  hasWard = false;
  alerts = new AlertBook();
  /** A Signal for each patient who is watched. */
  signals = new Map();

  #startedAt = Infinity;
  #wardAt = -Infinity;
  #alertsAt = -Infinity;
  #storeProblem = null;
  /** The line has closed, which needs no waiting for. */
  #isCut = false;
  #clockOffsetMs = 0;
  /** For each bed, its latest sample's stamp, and when that last changed. */
  #progress = new Map();
  #live;
  #streams;

  constructor({ onChange, onDisconnect }) {
    this.#live = new Stream("/v1/beds/live", {
      onOpen: () => this.#restartSignals(),
      onMessage: (message) => this.#onLive(message),
      onClose: () => {
        this.#isCut = true;
        onDisconnect();
      },
    });
    // It starts again from the active alerts each time, which is right even if the store is another.
    const alertStream = new Stream("/v1/alerts/stream", {
      onOpen: () => this.alerts.beginCatchingUp(),
      onMessage: (message) => {
        if (message.type === "reset") alertStream.open();
        else this.#onAlertStream(message);
        onChange();
      },
    });
    this.#streams = [this.#live, alertStream];
  }

  start() {
    this.#startedAt = performance.now();
    this.#isCut = false;
    for (const stream of this.#streams) stream.open();
  }

  stop() {
    for (const stream of this.#streams) stream.close();
  }

  /** The server's time in ms, by which pauses end. */
  get now() {
    return Date.now() + this.#clockOffsetMs;
  }

  get isLive() {
    return !this.#storeProblem && !this.#isCut && performance.now() - this.#heardAt < STALE_MS;
  }

  /** Null while all is well or it is still connecting; otherwise the cause, and for how long. */
  get outage() {
    const lastedMs = performance.now() - Math.max(this.#heardAt, this.#startedAt);
    if (!this.#storeProblem && !this.#isCut && lastedMs < STALE_MS) return null;
    const isConnected = !this.#isCut && performance.now() - this.#alertsAt < STALE_MS;
    const cause = isConnected
      ? (this.#storeProblem ?? "The store is not answering.")
      : "The server is not answering.";
    return { cause, lastedMs };
  }

  bedOf(patient) {
    return this.beds.find((bed) => bed.patient === patient) ?? null;
  }

  /** Whether the bed's values have stopped being current, for whatever reason. */
  isStale(bed) {
    const changedAt = this.#progress.get(bed.name)?.changedAt ?? -Infinity;
    return !this.isLive || !this.isFlowing(bed) || performance.now() - changedAt > STALE_MS;
  }

  /** Whether ingest says that the bed has a signal. */
  isFlowing(bed) {
    return FLOWING_STATES.has(bed.status?.state);
  }

  pauseLeftMs(bed) {
    return bed?.pause ? Math.max(0, Date.parse(bed.pause.until) - this.now) : 0;
  }

  /** Ask for these patients' waveforms, and no others. */
  watch(patients) {
    const wanted = patients.slice(0, MAX_WATCHED);
    if (wanted.length === this.signals.size && wanted.every((id) => this.signals.has(id))) return;
    this.signals = new Map(wanted.map((id) => [id, this.signals.get(id) ?? new Signal()]));
    this.#live.send({ patients: wanted });
  }

  get #heardAt() {
    return Math.min(this.#wardAt, this.#alertsAt);
  }

  #restartSignals() {
    for (const patient of this.signals.keys()) this.signals.set(patient, new Signal());
    this.#live.send({ patients: [...this.signals.keys()] });
  }

  #onLive(message) {
    this.#isCut = false;
    if (message.type === "waveform") this.signals.get(message.patient)?.push(message.waveform);
    if (message.type !== "ward") return;
    this.beds = message.beds;
    this.hasWard = true;
    this.#wardAt = performance.now();
    this.#clockOffsetMs = Date.parse(message.time) - Date.now();
    for (const { name, status } of this.beds) {
      if (status && status.time !== this.#progress.get(name)?.time) {
        this.#progress.set(name, { time: status.time, changedAt: this.#wardAt });
      }
    }
  }

  #onAlertStream(message) {
    if (message.alert) this.alerts.put(message.alert);
    if (message.type === "bed") {
      const bed = this.beds.find(({ name }) => name === message.bed.name);
      if (bed) bed.pause = message.bed.pause;
    }
    if (message.type === "heartbeat") {
      this.#alertsAt = performance.now();
      this.#storeProblem = message.detail;
      if (message.cursor !== null) this.alerts.finishCatchingUp(this.now);
    }
  }
}
