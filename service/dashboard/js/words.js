// How states, alerts, numbers and times are put into words.

export const UNKNOWN = "–";

export const PRIORITIES = ["high", "medium", "low"];

/** The marks that monitors use, so that priority never rests on colour alone. */
export const PRIORITY_MARKS = { high: "!!!", medium: "!!", low: "!" };

export const SOURCE_TAGS = { replay: "Replay", simulator: "Simulated" };

export const RHYTHMS = {
  af: "Atrial fibrillation",
  flutter: "Atrial flutter",
  ventricular: "Ventricular rhythm?",
  paced: "Paced",
  no_af: "No AF",
};

export const STATES = {
  starting: "Starting",
  learning: "Learning",
  analysing: "Analysing",
  unusable: "Cannot analyse",
  source_lost: "Source lost",
  failed: "Analysis failed",
  ended: "Recording ended",
  stopped: "Not monitored",
  silent: "Not monitored",
};

export function alertTitle(alert) {
  const rhythm = alert.rhythm === "flutter" ? "Flutter" : "AF";
  const titles = {
    af_risk: "AF risk raised",
    af_onset: `${rhythm} onset`,
    af_sustained: `Sustained ${rhythm === "AF" ? rhythm : "flutter"}`,
    af_rapid: `Rapid ${rhythm === "AF" ? rhythm : "flutter"}`,
    af_end: `${rhythm} ended`,
    signal_unusable: alert.message.startsWith("No heartbeat")
      ? "No heartbeat detected"
      : "Signal unusable",
    source_lost: "Source lost",
  };
  return titles[alert.kind] ?? alert.kind;
}

export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function fixed(value, decimals = 0) {
  return value == null ? UNKNOWN : value.toFixed(decimals);
}

const THREE_FIGURES = new Intl.NumberFormat("en", {
  maximumSignificantDigits: 3,
  useGrouping: false,
});

export function figures(value) {
  return value == null ? UNKNOWN : THREE_FIGURES.format(value);
}

export function duration(seconds) {
  const minutes = Math.floor(seconds / 60);
  if (minutes < 1) return `${Math.max(0, Math.floor(seconds))} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function countdown(ms) {
  const seconds = Math.ceil(ms / 1000);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}

const HOURS_MINUTES = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const CLOCK = new Intl.DateTimeFormat("en-GB", { ...HOURS_MINUTES, second: "2-digit" });
const TIME = new Intl.DateTimeFormat("en-GB", HOURS_MINUTES);
const DAY_AND_TIME = new Intl.DateTimeFormat("en-GB", {
  day: "numeric",
  month: "short",
  ...HOURS_MINUTES,
});

/** With seconds. Like `moment`, it takes an ISO time or milliseconds, and gives local time. */
export function clock(time) {
  return CLOCK.format(new Date(time));
}

/** With its day, unless that is today. */
export function moment(time) {
  const date = new Date(time);
  return (date.toDateString() === new Date().toDateString() ? TIME : DAY_AND_TIME).format(date);
}

export function patientLink(patient) {
  return `#/patients/${encodeURIComponent(patient)}`;
}
