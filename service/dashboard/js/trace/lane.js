// One channel on a canvas, at 25 mm/s and a standard gain. Positions are in device pixels.

import { cssColour, el, setText } from "../dom.js";

export const SPEED_MM_PER_S = 25;

const GAINS_MM_PER_MV = [20, 10, 5, 2.5, 1.25, 0.5];
const STANDARD_GAIN = 10;
const MARKER_ROW_PX = 18;
const PULSE_MARGIN_MM = 10; // two large squares, so that the trace starts on a line of the grid

/** A gain is taken with room to spare, and kept until it clips or is lost, so it doesn't hunt. */
function chooseGain(spanMv, heightMm, current) {
  const filled = (gain) => (spanMv * gain) / heightMm;
  const most = current > STANDARD_GAIN ? 0.8 : 1.1;
  if (current && filled(current) > 0.3 && filled(current) < most) return current;
  const suits = (gain) => filled(gain) < (gain > STANDARD_GAIN ? 0.55 : 0.9);
  return GAINS_MM_PER_MV.find(suits) ?? GAINS_MM_PER_MV.at(-1);
}

export class Lane {
  element = el("div.lane");
  #canvas = el("canvas");
  #name = el("b");
  #gainText = el("span");
  #context = this.#canvas.getContext("2d");
  #colours = {
    trace: cssColour("ecg"),
    plain: cssColour("muted"),
    notable: cssColour("af"),
    atrial: cssColour("atrial"),
  };
  #channel;
  #isCalibrated;
  #gain = null;
  #zeroY = 0;

  /** `calibrated` adds the 1 mV pulse and the markers. */
  constructor(channel, { calibrated }) {
    this.#channel = channel;
    this.#isCalibrated = calibrated;
    this.element.append(this.#canvas, el("span.lane-label", {}, this.#name, this.#gainText));
  }

  /** Take the size of its box, in CSS pixels. Returns the seconds that it can show. */
  layOut(width, height, pxPerMm) {
    this.ratio = window.devicePixelRatio;
    this.mm = pxPerMm * this.ratio;
    this.#canvas.width = Math.round(width * this.ratio);
    this.#canvas.height = Math.round(height * this.ratio);
    this.left = this.#isCalibrated ? PULSE_MARGIN_MM * this.mm : 0;
    this.top = (this.#isCalibrated ? MARKER_ROW_PX : 2) * this.ratio;
    this.#gain = null;
    return (this.#canvas.width - this.left) / this.mm / SPEED_MM_PER_S;
  }

  /** Choose the gain and the zero line for a span, unless they still suit. True on a change. */
  scaleTo(signal, from, to, fixedGain = null) {
    const [lowMv, highMv] = signal.range(this.#channel, from, to).map((uv) => uv / 1000);
    const heightMm = (this.#canvas.height - this.top) / this.mm;
    const gain = fixedGain ?? chooseGain(highMv - lowMv, heightMm, this.#gain);
    const zeroY = this.top + (heightMm / 2 + (gain * (highMv + lowMv)) / 2) * this.mm;
    if (gain === this.#gain && Math.abs(zeroY - this.#zeroY) < (heightMm * this.mm) / 8)
      return false;
    [this.#gain, this.#zeroY] = [gain, zeroY];
    setText(this.#name, signal.channels[this.#channel]);
    setText(this.#gainText, `${gain} mm/mV`);
    return true;
  }

  blank() {
    this.#context.clearRect(0, 0, this.#canvas.width, this.#canvas.height);
  }

  /** Leave only the 1 mV pulse. */
  clear() {
    this.blank();
    if (!this.#isCalibrated) return;
    const [mm, low, high] = [this.mm, this.#y(0), this.#y(1000)];
    const corners = [
      [1, low],
      [2.5, low],
      [2.5, high],
      [7.5, high],
      [7.5, low],
      [9, low],
    ];
    this.#stroke(this.#colours.plain, () =>
      corners.forEach(([x, y]) => this.#context.lineTo(x * mm, y)),
    );
  }

  /** Erase between two times, in seconds from the trace's left edge. */
  erase(fromS, toS) {
    const x = Math.floor(this.#x(fromS) - 2 * this.ratio); // a line is wider than its samples
    this.#context.clearRect(x, 0, Math.ceil(this.#x(toS)) - x, this.#canvas.height);
  }

  /** Draw the samples `from` to `to`, both included, with sample `origin` at the left edge. */
  draw(signal, from, to, origin) {
    this.#stroke(this.#colours.trace, () => {
      let isDown = false;
      for (let index = from; index <= to; index++) {
        const uv = signal.at(this.#channel, index);
        const x = this.#x((index - origin) / signal.rateHz);
        if (!Number.isNaN(uv)) this.#context[isDown ? "lineTo" : "moveTo"](x, this.#y(uv));
        isDown = !Number.isNaN(uv);
      }
    });
  }

  /** A beat's class shows over the first channel, and an activation over its own wire. */
  mark({ label, channel }, atS) {
    if (!this.#isCalibrated || (channel ?? 0) !== this.#channel) return;
    const isBeat = channel === null;
    const { plain, notable, atrial } = this.#colours;
    const colour = label === "A" ? atrial : isBeat && label !== "N" ? notable : plain;
    const y = isBeat ? 13 * this.ratio : this.#canvas.height - 3 * this.ratio;
    this.#write(label, atS, y, colour);
  }

  rule(atS, label) {
    const x = this.#x(atS);
    this.#stroke(this.#colours.notable, () => {
      this.#context.moveTo(x, this.top);
      this.#context.lineTo(x, this.#canvas.height - (label ? this.top : 0));
    });
    if (label) this.#write(label, atS, this.#canvas.height - 4 * this.ratio, this.#colours.notable);
  }

  #write(text, atS, y, colour) {
    Object.assign(this.#context, {
      font: `600 ${12 * this.ratio}px Inter, sans-serif`,
      textAlign: "center",
      fillStyle: colour,
    });
    const half = this.#context.measureText(text).width / 2;
    // Nothing may spill into the margin, which the sweep never erases, or off the canvas.
    const x = Math.min(Math.max(this.#x(atS), this.left + half + 1), this.#canvas.width - half - 2);
    this.#context.fillText(text, x, y);
  }

  #stroke(colour, trace) {
    const lineWidth = Math.max(1.3, (0.38 * this.mm) / this.ratio) * this.ratio;
    Object.assign(this.#context, {
      strokeStyle: colour,
      lineWidth,
      lineJoin: "round",
      lineCap: "round",
    });
    this.#context.beginPath();
    trace();
    this.#context.stroke();
  }

  #x(seconds) {
    return this.left + seconds * SPEED_MM_PER_S * this.mm;
  }

  /** What is out of range runs along the edge, so that it can't pass for missing signal. */
  #y(uv) {
    const y = this.#zeroY - (uv / 1000) * this.#gain * this.mm;
    return Math.min(Math.max(y, 1), this.#canvas.height - 1);
  }
}
