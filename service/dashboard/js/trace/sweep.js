// A sweeping trace. Each frame draws only the new samples, which keeps 32 beds smooth.

import { setChildren } from "../dom.js";
import { Lane } from "./lane.js";

const LAG_S = 0.8; // frames come each half second; the pen stays behind so that it never waits
const MAX_LAG_S = 3; // beyond this (a fast replay, a hidden tab) it jumps to the present
const ERASER_S = 0.2;
const RESCALE_MS = 3000;
const FRAME_MS = 30;

const running = new Set();
let lastFrameAt = 0;

function animate(now) {
  requestAnimationFrame(animate);
  if (now - lastFrameAt < FRAME_MS) return;
  for (const sweep of running) sweep.advance((now - lastFrameAt) / 1000, now);
  lastFrameAt = now;
}
requestAnimationFrame(animate);

export class Sweep {
  #element;
  #options;
  // The size is never read from the page, which would lay it all out again for each of 32 beds.
  #resizes = new ResizeObserver(([{ contentRect }]) => {
    this.#size = contentRect;
    this.#needsLayout = true;
  });
  #size = null;
  #needsLayout = true;
  #signal = null;
  #channels = null;
  #lanes = [];
  #fixedGain = null;
  #scaledAt = -Infinity;
  #width = 0; // in samples
  #pen = 0; // a sample's index, with a fraction
  #marked = new WeakSet();

  /** `layout({width, height}, nChannels)` gives the `nLanes` and `pxPerMm` for a size. */
  constructor(element, { calibrated, layout }) {
    this.#element = element;
    this.#options = { calibrated, layout };
    this.#resizes.observe(element);
  }

  /** Follow a signal. With none, the trace is taken away and costs nothing. */
  follow(signal) {
    if (signal === this.#signal) return;
    this.#signal = signal;
    this.#needsLayout = true;
    for (const lane of this.#lanes) lane.blank();
    running[signal ? "add" : "delete"](this);
  }

  /** In mm/mV, or null to choose by itself. */
  set gain(gain) {
    this.#fixedGain = gain;
    this.#scaledAt = -Infinity;
  }

  close() {
    this.follow(null);
    this.#resizes.disconnect();
  }

  advance(elapsedS, now) {
    const signal = this.#signal;
    if (!signal.count || !this.#size) return;
    const isNew = this.#needsLayout || signal.channels !== this.#channels;
    if (isNew) this.#layOut();
    if (this.#width < 1) return;
    const lagS = (signal.count - 1 - this.#pen) / signal.rateHz;
    const jumps = isNew || lagS > MAX_LAG_S || elapsedS > MAX_LAG_S;
    const from = Math.floor(this.#pen);
    // The pen hurries or dawdles a little to hold its lag. A sample's place never depends on that.
    const pace = 1 + 0.25 * (lagS - LAG_S);
    this.#pen = jumps
      ? Math.max(0, signal.count - LAG_S * signal.rateHz)
      : Math.min(signal.count - 1, this.#pen + elapsedS * pace * signal.rateHz);
    const to = Math.floor(this.#pen);
    if (this.#rescale(now, isNew) || jumps) this.#redraw(to);
    else if (to > from) this.#extend(from, to);
    if (this.#options.calibrated) this.#mark(to);
  }

  #setLanes(count) {
    if (count === this.#lanes.length) return;
    const others = [...this.#element.children].filter((child) => !child.classList.contains("lane"));
    this.#lanes = Array.from({ length: count }, (_, channel) => new Lane(channel, this.#options));
    setChildren(this.#element, [...this.#lanes.map((lane) => lane.element), ...others]);
  }

  #layOut() {
    this.#channels = this.#signal.channels;
    this.#needsLayout = false;
    const { nLanes, pxPerMm } = this.#options.layout(this.#size, this.#channels.length);
    if (this.#options.calibrated) this.#element.style.setProperty("--mm", `${pxPerMm}px`);
    this.#setLanes(nLanes);
    const { width, height } = this.#size;
    const [seconds] = this.#lanes.map((lane) => lane.layOut(width, height / nLanes, pxPerMm));
    this.#width = Math.floor(seconds * this.#signal.rateHz);
  }

  #rescale(now, isNew) {
    if (!isNew && now - this.#scaledAt < RESCALE_MS) return false;
    this.#scaledAt = now;
    const { count } = this.#signal;
    const changes = this.#lanes.map((lane) =>
      lane.scaleTo(this.#signal, count - this.#width, count, this.#fixedGain),
    );
    return changes.includes(true);
  }

  get #eraser() {
    return Math.round(ERASER_S * this.#signal.rateHz);
  }

  #redraw(to) {
    for (const lane of this.#lanes) lane.clear();
    this.#marked = new WeakSet();
    this.#inPasses(to - this.#width + this.#eraser, to, (lane, ...span) =>
      lane.draw(this.#signal, ...span),
    );
  }

  #extend(from, to) {
    const { rateHz } = this.#signal;
    this.#inPasses(from + this.#eraser, to + this.#eraser, (lane, first, last, origin) =>
      lane.erase((first - origin) / rateHz, (last + 1 - origin) / rateHz),
    );
    this.#inPasses(from, to, (lane, ...span) => lane.draw(this.#signal, ...span));
  }

  /** Split a span of samples where it wraps, and act on each part in each lane. */
  #inPasses(from, to, act) {
    const width = this.#width;
    for (let origin = Math.floor(from / width) * width; origin <= to; origin += width) {
      for (const lane of this.#lanes)
        act(lane, Math.max(from, origin), Math.min(to, origin + width), origin);
    }
  }

  /** A marker comes up to 1.5 s after its beat, so it is added behind the pen. */
  #mark(to) {
    const oldest = Math.max(0, to - this.#width + 2 * this.#eraser);
    for (const marker of this.#signal.markers) {
      if (marker.index > to || marker.index < oldest || this.#marked.has(marker)) continue;
      this.#marked.add(marker);
      for (const lane of this.#lanes)
        lane.mark(marker, (marker.index % this.#width) / this.#signal.rateHz);
    }
  }
}
