from types import SimpleNamespace

from monitor.engine import Strength
from monitor.service.pipeline.findings import MOST_STRENGTHS, Findings, bounded
from monitor.service.sharding.share import Share
from monitor.service.web.metrics import exposition
from tests.service.web.page.scenes import watching
from tests.support.daemon import Metrics


def test_a_shard_exports_its_own_strengths_and_logs_each_note_once(caplog):
    view = watching()
    strengths = dict.fromkeys(range(len(view.network.links)), Strength(0.5, 0.1))
    engine, share = (
        SimpleNamespace(link_strengths=lambda: strengths, notes=lambda: ["Odd."]),
        Share(view.network, 0, 2),
    )
    findings, setup = Findings(view), SimpleNamespace(engine=engine, config=view, share=share)
    for _ in range(2):
        findings.refresh(setup, at_once=True)
    assert caplog.messages == view.notes == ["Odd."]
    metrics, own = Metrics(exposition(view).decode()), share.has_link.sum()
    assert [one.value for one in metrics.series("linkmon_link_strength_ratio")] == [0.5] * own
    assert [one.value for one in metrics.series("linkmon_link_strength_deviation_ratio")] == [0.1] * own
    assert 0 < own < len(strengths)


def test_a_large_network_exports_only_its_weakest_links():
    strengths = {(str(n), "x"): Strength(n / 5000, 0.1) for n in range(6000)}
    assert list(bounded(strengths)) == list(strengths)[:MOST_STRENGTHS]
    assert bounded(dict.fromkeys(strengths, Strength(0.98, 0.1))) == {}
