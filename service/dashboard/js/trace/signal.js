// The last seconds of one patient's signal, with the baseline taken out for display.

export const HIGH_PASS_HZ = 0.5; // a monitor's usual corner; it distorts the ST segment

const LIVE_CAPACITY_S = 40;
const GAP_S = 0.25; // a live clock is slewed by far less than this between two frames

function median(samples) {
  const present = samples.filter((value) => value !== null).sort((a, b) => a - b);
  return present[Math.floor(present.length / 2)];
}

export class Signal {
  rateHz = 0;
  channels = [];
  /** Samples so far. Indexes count from the first, whether or not it is still held. */
  count = 0;
  /** Each has `index`, `label` and `channel`. */
  markers = [];

  #capacityS;
  #rings = [];
  #baselines = [];
  #endMs = null;

  constructor(capacityS = LIVE_CAPACITY_S) {
    this.#capacityS = capacityS;
  }

  get #capacity() {
    return this.#rings[0]?.length ?? 0;
  }

  /** In microvolts, or NaN where there is none. */
  at(channel, index) {
    const ring = this.#rings[channel];
    const isHeld = ring && index >= 0 && index < this.count && index >= this.count - ring.length;
    return isHeld ? ring[index % ring.length] : NaN;
  }

  /** The lowest and highest value from one index up to another. */
  range(channel, from, to) {
    let [low, high] = [0, 0];
    for (let index = from; index < to; index++) {
      const value = this.at(channel, index);
      if (value < low) low = value;
      if (value > high) high = value;
    }
    return [low, high];
  }

  push({ time, rate_hz, channels, samples_uv, markers }) {
    if (rate_hz !== this.rateHz || String(channels) !== String(this.channels))
      this.#reset(rate_hz, channels);
    const startMs = Date.parse(time);
    const gapS = (startMs - (this.#endMs ?? startMs)) / 1000;
    if (gapS < -GAP_S) return; // sent again
    if (gapS > GAP_S) {
      const missing = new Array(Math.min(Math.round(gapS * rate_hz), this.#capacity)).fill(null);
      this.#append(channels.map(() => missing));
    }
    for (const { time_s, label, channel } of markers) {
      this.markers.push({ index: this.count + Math.round(time_s * rate_hz), label, channel });
    }
    this.#append(samples_uv);
    this.markers = this.markers.filter(({ index }) => index >= this.count - this.#capacity);
    this.#endMs = startMs + (1000 * samples_uv[0].length) / rate_hz;
  }

  #reset(rateHz, channels) {
    this.rateHz = rateHz;
    this.channels = channels;
    this.markers = [];
    this.#rings = channels.map(() =>
      new Float32Array(Math.ceil(this.#capacityS * rateHz)).fill(NaN),
    );
    this.#baselines = channels.map(() => NaN);
  }

  #append(samplesByChannel) {
    const follow = 1 - Math.exp((-2 * Math.PI * HIGH_PASS_HZ) / this.rateHz);
    samplesByChannel.forEach((samples, channel) => {
      const ring = this.#rings[channel];
      let baseline = this.#baselines[channel];
      for (let at = 0; at < samples.length; at++) {
        const value = samples[at] ?? NaN;
        // After a gap the level may be anywhere, so the baseline starts again.
        if (Number.isNaN(baseline) && !Number.isNaN(value))
          baseline = median(samples.slice(at, at + this.rateHz));
        baseline += follow * (value - baseline);
        ring[(this.count + at) % ring.length] = value - baseline;
      }
      this.#baselines[channel] = baseline;
    });
    this.count += samplesByChannel[0].length;
  }
}
