// Signs in, picks the view from the address, and renders it four times a second.

import { AlertPanel } from "./alerts/panel.js";
import { Sound } from "./alerts/sound.js";
import { get, request } from "./api.js";
import { closeDialogs, notify, onSubmit, setAttribute, setText, show } from "./dom.js";
import { PatientView } from "./patient/view.js";
import { Station } from "./station.js";
import { TopBar } from "./top-bar.js";
import { openPatientList } from "./ward/dialogs.js";
import { WardView } from "./ward/view.js";

const RENDER_MS = 250;
const RETRY_MS = 2000;
const OUTAGE_SOUNDS_AFTER_MS = 10_000; // a server's restart need not wake the ward

const signInForm = document.getElementById("sign-in");
const signOutButton = document.getElementById("sign-out");

const sound = new Sound();
const topBar = new TopBar(sound);
const panel = new AlertPanel(document.getElementById("alerts"));
// A hidden tab's timers are slowed but its messages are not, so those sound the alarms too.
const station = new Station({ onChange: soundAlarms, onDisconnect: checkSession });
let view = null;
let sessionTimer;

function soundAlarms() {
  const alarms = station.alerts.active.filter(
    (alert) => !alert.acknowledged && !station.pauseLeftMs(station.bedOf(alert.patient)),
  );
  if (station.outage?.lastedMs > OUTAGE_SOUNDS_AFTER_MS)
    alarms.push({ id: "outage", priority: "medium" });
  sound.update(alarms);
}

function render() {
  soundAlarms();
  topBar.render(station, !signInForm.hidden);
  if (!view) return;
  panel.render(station, view.patient);
  view.render(station);
}

function patientInAddress() {
  const escaped = location.hash.match(/^#\/patients\/(.+)$/)?.[1];
  try {
    return escaped && decodeURIComponent(escaped);
  } catch {
    return null;
  }
}

function closeView() {
  closeDialogs();
  view?.close();
  view = null;
}

function openView() {
  const container = document.getElementById("view");
  const patient = patientInAddress();
  closeView();
  view = patient ? new PatientView(container, patient) : new WardView(container);
  container.scrollTop = 0;
  render();
}

/** Null shows the sign-in form. */
function setSession(session) {
  setAttribute(document.body, "data-signed-in", session !== null);
  setAttribute(document.body, "data-role", session?.role);
  show(signInForm, !session);
  show(signOutButton, session?.needs_token);
  setText(signOutButton, session ? `Sign out ${session.name}` : "");
  if (!session) {
    station.stop();
    closeView();
    signInForm.elements.token.focus();
  } else if (!view) {
    station.start();
    openView();
  }
}

/** A browser does not say why a WebSocket was refused, so this asks. */
async function checkSession() {
  clearTimeout(sessionTimer);
  try {
    setSession(await get("/v1/session"));
  } catch (error) {
    if (error.status === 401) return setSession(null);
    if (view) return;
    notify(error.message);
    sessionTimer = setTimeout(checkSession, RETRY_MS);
  }
}

onSubmit(signInForm, async ({ token }) => {
  try {
    await request("POST", "/v1/session", undefined, {
      Authorization: `Bearer ${token.value.trim()}`,
    });
  } catch (error) {
    throw error.status === 401 ? new Error("That token is not valid.") : error;
  }
  signInForm.reset();
  await checkSession();
});
signOutButton.addEventListener("click", () =>
  request("DELETE", "/v1/session").then(
    () => location.reload(),
    (error) => notify(error.message),
  ),
);
document.getElementById("patients").addEventListener("click", openPatientList);
window.addEventListener("hashchange", () => view && openView());
setInterval(render, RENDER_MS);
render();
checkSession();
