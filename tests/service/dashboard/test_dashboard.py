import re
import signal
from datetime import UTC, datetime, timedelta

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from service.messages import EpisodeItem, FeaturesItem, OrganisationItem, RiskItem
from service.store import keys
from service.store.history import EPISODES, FEATURES, ORGANISATION, RISK, STRIPS
from service.store.tokens import Role
from tests.support.api import RunningApi, make_trace
from tests.support.store import make_alert, wait_until

GREEN, GREY = "rgb(62, 224, 137)", "rgb(128, 139, 149)"

# The height in CSS pixels of all that is drawn in the trace's green.
TRACE_HEIGHT = """canvas => {
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const rows = new Set();
  for (let at = 0; at < data.length; at += 4) {
    const isGreen = data[at] < 100 && data[at + 1] > 200 && data[at + 3] > 100;
    if (isGreen) rows.add(Math.floor(at / 4 / width));
  }
  return rows.size / devicePixelRatio;
}"""


def tile(page, bed):
    return page.get_by_role("article", name=f"Bed {bed}")


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def tones(page):
    return page.evaluate("window.tones")


def assert_accessible(page):
    results = Axe().run(page)
    assert results.violations_count == 0, results.generate_report()


def add_history(api):
    now = datetime.now(UTC)
    times = [now - timedelta(minutes=ago) for ago in range(90, 0, -1)]
    shares = {"paa_rate": 0.8, "rmssd": -0.2}
    api.add_items(
        "p1", RISK, [RiskItem(time=t, risk=0.3, model="m", contributions=shares) for t in times]
    )
    window = {"features": {"paa_rate": 4.5, "rmssd": 31}, "usable_fraction": 1, "af_fraction": 0}
    api.add_items("p1", FEATURES, [FeaturesItem(time=t, **window) for t in times])
    episode = EpisodeItem(kind="af", start=times[5], end=times[9], duration_s=240, evidence={})
    api.add_items("p1", EPISODES, [episode])
    measures = OrganisationItem(time=times[7], measures={"dominant_hz": 6.25}, reasons={})
    api.add_items("p1", ORGANISATION, [measures])


def test_the_ward_shows_beds_and_an_acknowledgement_reaches_every_station(ward, open_page):
    page, other = open_page(), open_page()
    expect(tile(page, "ICU-1")).to_contain_text(re.compile("p1.*72.*No AF.*Simulated"))
    expect(tile(page, "ICU-2")).not_to_contain_text("Simulated")
    expect(page.locator("footer")).to_contain_text("Not an arrest monitor")
    wait_until(lambda: tile(other, "ICU-1").locator("canvas").first.evaluate(TRACE_HEIGHT) > 20)

    ward.statuses["ICU-1"] |= {"risk": 0.14}
    expect(tile(page, "ICU-1").locator(".risk")).to_have_text("0.14")
    ward.statuses["ICU-1"] |= {"rhythm": "af"}
    expect(tile(page, "ICU-1").locator(".risk")).not_to_have_text("0.14")

    ward.api.raise_alert(make_alert(kind="af_rapid", priority="high"))
    ward.api.raise_alert(make_alert(kind="af_risk", priority="low", patient="p2", bed="ICU-2"))
    bar = tile(other, "ICU-1").locator(".alert-bar")
    expect(bar).to_contain_text("!!! Rapid AF")
    expect(bar).to_have_css("background-color", "rgb(220, 31, 46)")
    assert_accessible(other)
    tile(page, "ICU-1").get_by_role("button", name="Acknowledge").click()
    expect(bar.get_by_role("img", name="Acknowledged")).to_be_visible()
    expect(other.locator("#alerts")).to_contain_text("Acknowledged by local")


def test_a_pause_keeps_an_alert_in_sight_and_it_sounds_when_the_pause_ends(ward, open_page):
    page = open_page()
    page.locator("#clock").click()
    expect(page.locator("#sound")).to_have_text("Sound on")
    ward.api.http.post("/v1/beds/ICU-1/pause")
    expect(tile(page, "ICU-1").locator(".paused")).to_be_visible()
    ward.api.raise_alert(make_alert())
    expect(tile(page, "ICU-1")).to_contain_text("AF onset")
    assert tones(page) == 0
    ward.api.http.post("/v1/beds/ICU-1/pause", json={"duration_s": 1})
    assert wait_until(lambda: tones(page)) == 3

    page.locator("#sound").click()
    expect(page.locator("#sound")).to_contain_text("Sound paused")
    before = tones(page)
    ward.api.raise_alert(make_alert(kind="af_rapid", priority="high"))
    expect(tile(page, "ICU-1")).to_contain_text("Rapid AF")
    assert tones(page) == before
    page.evaluate(
        "{ const now = performance.now.bind(performance); performance.now = () => now() + 12e4; }"
    )
    expect(page.locator("#sound")).to_have_text("Sound on")
    assert tones(page) >= before + 10


def test_the_page_greys_when_data_stops_and_catches_up_by_itself(ward, open_page):
    page = open_page()
    rate, banner = tile(page, "ICU-1").locator(".rate"), page.locator("#banner")
    expect(rate).to_have_css("color", GREEN)

    ward.statuses["ICU-1"]["time"] = datetime.now(
        UTC
    )  # ingest reports, but the signal stands still
    expect(tile(page, "ICU-1").locator(".cover")).to_have_text("No data")
    expect(rate).to_have_css("color", GREY)
    expect(tile(page, "ICU-2").locator(".rate")).to_have_css("color", GREEN)
    del ward.statuses["ICU-1"]["time"]

    ward.valkey.process.send_signal(signal.SIGSTOP)
    expect(banner).to_contain_text(re.compile("No live data.*store"))
    expect(tile(page, "ICU-2").locator(".rate")).to_have_css("color", GREY)
    ward.valkey.process.send_signal(signal.SIGCONT)
    expect(banner).to_be_hidden()

    ended = ward.api.raise_alert(make_alert(kind="af_risk", priority="low"))
    expect(tile(page, "ICU-1")).to_contain_text("AF risk")
    with ward.feeding:
        port = ward.api.port
        ward.api.stop()
        ward.api = elsewhere = RunningApi(ward.valkey.url)
    expect(banner).to_contain_text("The server is not answering")
    elsewhere.run(elsewhere.store.alerts.end(ended, "test"))
    elsewhere.raise_alert(make_alert(patient="p2", bed="ICU-2"))
    with ward.feeding:
        ward.api = RunningApi(ward.valkey.url, port=port)
        elsewhere.stop()
    expect(tile(page, "ICU-2")).to_contain_text("AF onset")
    expect(tile(page, "ICU-1").locator(".alert-bar")).to_be_hidden()
    expect(page.locator("#alerts")).to_contain_text("Ended unacknowledged")
    expect(rate).to_have_css("color", GREEN)


def test_the_patient_s_page_has_a_calibrated_trace_trends_forms_and_an_export(ward, open_page):
    add_history(ward.api)
    page = open_page()
    page.get_by_role("link", name="ICU-1").click()
    expect(page.locator(".live canvas")).to_have_count(2)
    page.get_by_label("Gain").select_option(label="10 mm/mV")
    # The spikes are 1 mV: ten squares of 5 px, and the width of the line.
    wait_until(lambda: 49 <= page.locator(".live canvas").first.evaluate(TRACE_HEIGHT) <= 54)
    expect(page.locator(".drivers li").first).to_have_text("Premature atrial beats+0.80")
    expect(page.locator(".chart").nth(2)).to_contain_text("4.5 per minute")
    expect(page.get_by_label("First measure")).to_be_hidden()
    button(page, "4 h").click()
    expect(page.locator(".chart").nth(4)).to_contain_text("6.25 Hz")

    page.get_by_label("Age, years").fill("65")
    page.get_by_label("Prior infarct").select_option("No")
    page.get_by_label("Creatinine", exact=True).fill("1.018")
    button(page, "Save").click()
    expect(page.locator(".facts .error")).to_contain_text("Check the unit")
    page.get_by_label("Unit of creatinine").select_option("mg/dL")
    button(page, "Save").click()
    expect(page.locator(".facts")).to_contain_text("Preoperative score 0.21")

    page.get_by_label("Note", exact=True).fill("Amiodarone started")
    button(page, "Add note").click()
    expect(page.locator(".notes")).to_contain_text("Amiodarone started")
    assert_accessible(page)

    button(page, "Export").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Risk and features").click()
    assert download.value.suggested_filename == "afwatch-p1-windows.csv"
    assert len(download.value.path().read_text().splitlines()) == 91


def test_an_alert_is_reviewed_on_its_strip(ward, open_page):
    alert = make_alert(has_strip=True)
    strip = make_trace(alert.onset.timestamp() - 10, 20)
    ward.api.call("HSET", keys.of_patient("p1", STRIPS), alert.id, strip.pack())
    ward.api.raise_alert(alert)
    page = open_page()
    button(page, "Strip").click()
    expect(page.locator(".strip canvas")).to_have_count(6)  # the onset is not at a row's end
    assert page.locator(".strip canvas").first.evaluate(TRACE_HEIGHT) > 20
    assert_accessible(page)
    page.get_by_label("Review note").fill("Shivering")
    button(page, "False alert").click()
    expect(page.locator("#alerts")).to_contain_text("Reviewed as false")
    assert ward.api.run(ward.api.store.alerts.get(alert.id)).review.note == "Shivering"


def test_on_a_tablet_a_patient_is_admitted_discharged_and_moved_and_stays_text(ward, open_page):
    name = "<img src=x onerror=alert(1)> 5%?#"
    page = open_page()
    page.set_viewport_size({"width": 768, "height": 1024})
    button(tile(page, "ICU-3"), "Admit").click()
    page.get_by_label("Patient ID").fill("p2")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("p2 is in ICU-2, and will be moved")
    page.get_by_label("Patient ID").fill(name)
    page.keyboard.press("Enter")
    expect(tile(page, "ICU-3")).to_contain_text(name)
    expect(tile(page, "ICU-3")).to_contain_text("Not monitored yet")

    page.get_by_role("link", name="ICU-3").click()
    expect(page.locator(".patient-head h2")).to_have_text(f"ICU-3{name}")
    assert page.locator("#view").evaluate("view => view.scrollWidth <= view.clientWidth")
    assert page.evaluate("document.documentElement.scrollWidth") == 768
    button(page, "Discharge").click()
    button(page.get_by_role("dialog"), "Discharge").click()
    expect(button(tile(page, "ICU-3"), "Admit")).to_be_visible()

    page.get_by_role("link", name="ICU-1").click()
    button(page, "Move").click()
    button(page, "Confirm").click()
    expect(page.locator(".patient-head h2")).to_have_text("ICU-3p1")


def test_a_station_signs_in_and_says_so_when_its_token_is_revoked(ward, open_page):
    token = ward.api.run(ward.api.store.tokens.add("wall", Role.VIEWER))
    ward.api.raise_alert(make_alert())
    wait_until(lambda: ward.api.http.get("/v1/beds").status_code == 401)
    page = open_page()
    page.get_by_label("Access token").fill("wrong")
    button(page, "Sign in").click()
    expect(page.locator("#sign-in")).to_contain_text("not valid")
    assert_accessible(page)
    page.get_by_label("Access token").fill(token)
    button(page, "Sign in").click()
    expect(tile(page, "ICU-1")).to_contain_text("AF onset")
    expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
    assert page.evaluate("document.cookie + localStorage.length") == "0"

    ward.api.run(ward.api.store.tokens.revoke("wall"))
    expect(page.locator("#banner")).to_contain_text("signed out")
    expect(tile(page, "ICU-1")).to_be_hidden()


def test_the_openapi_page_works_offline(open_page):
    page = open_page("/docs")
    page.get_by_text("/healthz").click()
    button(page, "Try it out").click()
    button(page, "Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
