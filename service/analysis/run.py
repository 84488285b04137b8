"""One file through the pipeline."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from service.analysis.annotation_file import ANNOTATOR, write_annotation_file
from service.analysis.findings import Findings
from service.analysis.folders import replacing
from service.analysis.report import render_report
from service.analysis.tables import Tables
from service.pipeline import Pipeline
from service.sources.recordings.feed import Feed
from streaming.samples import MAX_BLOCK_S

REPORT_NAME = "report.html"


def analyze_feed(
    feed: Feed,
    pipeline: Pipeline,
    folder: Path,
    *,
    block_s: float = MAX_BLOCK_S,
    report: bool = True,
    on_progress: Callable[[float], None] = lambda now_s: None,
) -> Findings:
    """Write the results into `folder`. What the user should know is added to `feed.warnings`."""
    findings = Findings()
    with replacing(folder, stale=[REPORT_NAME]) as partial, ExitStack() as files:
        tables = Tables(partial, feed.name, files)
        shown_s = 0.0
        for outputs in feed.run(pipeline, block_s):
            tables.write(outputs)
            findings.add(outputs)
            if pipeline.now_s - shown_s >= MAX_BLOCK_S:
                on_progress(shown_s := pipeline.now_s)
        findings.add(pipeline.finish())
        tables.write_episodes(findings.episodes())
        annotations = partial / f"{feed.name}.{ANNOTATOR}"
        write_annotation_file(annotations, findings, feed.source.rate_hz, pipeline.now_s)
        if not findings.beat_times_s:
            feed.warnings.append(
                "no heartbeat was found. If the recording has one, check the choice of "
                "--channels, --rate and --unit."
            )
        if report:
            page = render_report(feed, findings, pipeline)
            (partial / REPORT_NAME).write_text(page, encoding="utf-8", errors="replace")
    return findings
