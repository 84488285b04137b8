// Alarm tones, in the pulse counts of IEC 60601-1-8: ten for high, three for medium, one for low.

import { PRIORITIES } from "../words.js";

const PAUSE_MS = 120_000;

const BURSTS = {
  high: {
    pitchHz: 880,
    pulseS: 0.12,
    startsS: [0, 0.2, 0.4, 0.85, 1.05, 1.9, 2.1, 2.3, 2.75, 2.95],
    everyMs: 10_000,
  },
  medium: { pitchHz: 660, pulseS: 0.2, startsS: [0, 0.38, 0.76], everyMs: 20_000 },
  low: { pitchHz: 523, pulseS: 0.25, startsS: [0], everyMs: Infinity },
};

// Overtones make a tone easier to place in a room.
const HARMONICS = [0, 1, 0.6, 0.45, 0.3, 0.25];
const LEVEL = 0.35;
const RAMP_S = 0.02;

export class Sound {
  #context = new AudioContext();
  #wave = this.#context.createPeriodicWave(
    HARMONICS.map(() => 0),
    HARMONICS,
  );
  #pausedUntil = 0;
  #heard = new Set();
  #lastBurstAt = -Infinity;
  #playing = [];

  /** False until someone touches the page, since a browser allows no sound before that. */
  get isEnabled() {
    return this.#context.state === "running";
  }

  get pauseLeftMs() {
    return Math.max(0, this.#pausedUntil - performance.now());
  }

  enable() {
    if (!this.isEnabled) this.#context.resume();
  }

  togglePause() {
    this.#pausedUntil = this.pauseLeftMs ? 0 : performance.now() + PAUSE_MS;
  }

  /** Take all that should sound now. What was silenced counts as new when the silence ends. */
  update(alarms) {
    const audible = this.isEnabled && !this.pauseLeftMs ? alarms : [];
    const hasNew = audible.some(({ id }) => !this.#heard.has(id));
    this.#heard = new Set(audible.map(({ id }) => id));
    const burst = BURSTS[PRIORITIES.find((p) => audible.some(({ priority }) => priority === p))];
    if (!burst) this.#hush();
    else if (hasNew || performance.now() - this.#lastBurstAt > burst.everyMs) this.#play(burst);
  }

  #hush() {
    for (const envelope of this.#playing.splice(0)) envelope.disconnect();
  }

  #play({ pitchHz, pulseS, startsS }) {
    this.#hush();
    this.#lastBurstAt = performance.now();
    for (const offsetS of startsS) {
      const start = this.#context.currentTime + RAMP_S + offsetS;
      const envelope = new GainNode(this.#context, { gain: 0 });
      envelope.gain
        .setValueAtTime(0, start)
        .linearRampToValueAtTime(LEVEL, start + RAMP_S)
        .setValueAtTime(LEVEL, start + pulseS - RAMP_S)
        .linearRampToValueAtTime(0, start + pulseS);
      const tone = new OscillatorNode(this.#context, {
        frequency: pitchHz,
        periodicWave: this.#wave,
      });
      tone.connect(envelope).connect(this.#context.destination);
      tone.start(start);
      tone.stop(start + pulseS);
      this.#playing.push(envelope);
    }
  }
}
